"""Settings from a TOML file and from `KEY=VALUE` words."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..spec.errors import InputError
from ..spec.parameters import Parameters
from .cells import MAYBE_THOUSANDS
from .text import read_text

_MOST_BYTES = 1 << 23  # the largest sorter's clusters fit
_ASSIGNMENT = re.compile(r"\s*([\w-]+)\s*=\s*(.*?)\s*")
_CURLY = re.compile(r"[“”„‘’](.*)[“”‘’]\s*(#.*)?")
_BARE = re.compile(r"([A-Za-z][\w-]*|[+-]?\d*[.,]\d+)\s*(#.*)?")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")


def read_configuration(path: Path) -> dict[str, Any]:
    """The `key = value` lines of a TOML file. Keys may be in any letter case.

    A number with a decimal comma comes as text, for `decimal_commas_read`.
    """
    text = read_text(path, "the configuration", _MOST_BYTES)
    try:
        table = tomllib.loads(text if _is_toml(text) else "\n".join(map(_mended, text.split("\n"))))
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        line = lines[min(int(at[1]), len(lines)) - 1] if at else lines[-1]
        raise InputError(
            f"{path} is not valid TOML: {error}: {line.strip()[:80]!r}. Write one `key = value` "
            'a line, each key once, with no unit after a number, and text in "quotes".'
        ) from None

    settings: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            raise InputError(
                f"{path} has a table [{key}]. Remove that heading: settings are flat "
                "`key = value` lines."
            )
        if _plain(key) in settings:
            raise InputError(f"{path} sets {_plain(key)} twice. Remove one of the lines.")
        settings[_plain(key)] = value
    return settings


def decimal_commas_read(record: type[Parameters], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A file's settings with 1,5 as 1.5. Raises `InputError` where it could mean something else."""
    read = dict(settings)
    for each in record.settings():
        text = read.get(each.name)
        if each.annotation is str or not (isinstance(text, str) and _DECIMAL_COMMA.fullmatch(text)):
            continue
        if MAYBE_THOUSANDS.fullmatch(text) or each.takes_list:
            other = f"[{text.replace(',', ', ')}]" if each.takes_list else text.replace(",", "")
            raise InputError(
                f"the comma in {each.name} = {text} is unclear. "
                f"Write {text.replace(',', '.')} or {other}."
            )
        read[each.name] = text.replace(",", ".")
    return read


def parse_assignments(
    words: Iterable[str], usage: str = "-s takes KEY=VALUE, such as -s k=5"
) -> dict[str, str]:
    """Settings from `KEY=VALUE` words; the last of a key wins. Values stay text."""
    settings = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{usage}, not {word!r}.")
        settings.pop(_plain(key), None)  # registers are written in this order
        settings[_plain(key)] = value
    return settings


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _mended(line: str) -> str:
    """A line as TOML, if it has only a word processor's spaces or quotes, or lacks its quotes.

    Such a value becomes text, which is then read as it would be after `-s`.
    """
    if _is_toml(line):
        return line
    if not (match := _ASSIGNMENT.fullmatch(line)):
        return line.strip()
    key, value = match.groups()
    if not _is_toml(f"{key} = {value}") and (
        inner := _CURLY.fullmatch(value) or _BARE.fullmatch(value)
    ):
        value = json.dumps(inner[1], ensure_ascii=False)
    return f"{key} = {value}"


def _plain(key: str) -> str:
    return key.strip().lower().replace("-", "_")

"""Settings from a TOML file and from `KEY=VALUE` words."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..spec.errors import InputError
from .text import read_text


def read_configuration(path: Path) -> dict[str, Any]:
    """The `key = value` lines of a TOML file. Keys may be in any letter case."""
    text = read_text(path, "the configuration")
    try:
        table = tomllib.loads(text.rstrip("\x1a"))
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        line = lines[min(int(at[1]), len(lines)) - 1] if at else lines[-1]
        raise InputError(
            f"{path} is not valid TOML: {error}: {line.strip()[:80]!r}. Write one `key = value` "
            'a line, each key once, with a decimal point in numbers and text in "straight quotes".'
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


def parse_assignments(words: Iterable[str]) -> dict[str, str]:
    """Settings from `KEY=VALUE` words; the last of a key wins. Values stay text."""
    settings = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals or not key.strip():
            raise InputError(f"-s takes KEY=VALUE, such as -s k=5, not {word!r}.")
        settings[_plain(key)] = value
    return settings


def _plain(key: str) -> str:
    return key.strip().lower().replace("-", "_")

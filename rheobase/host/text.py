"""Reading files that people saved, in whichever encoding their editor chose."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from ..spec.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FENCE = re.compile(r"```\w* *")
_SNIFFED_BYTES = 1 << 16
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def check_readable(path: Path, what: str) -> None:
    """Raise `InputError` unless `path` is a file that we can read. `what` names its role."""
    try:
        with path.open("rb") as file:
            empty = not file.read(1)
    except FileNotFoundError:
        raise InputError(f"{what} {path} does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{what} {path} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{what} {path} cannot be read: {error.strerror}.") from None
    if empty:
        raise InputError(f"{what} {path} is empty. Check that it was saved or copied whole.")


def open_text(path: Path, what: str) -> TextIO:
    """The file as text, with every line ending in a plain newline."""
    check_readable(path, what)
    with path.open("rb") as file:
        start = file.read(_SNIFFED_BYTES)
    if start.startswith(_WORKBOOKS):
        raise InputError(
            f"{what} {path} is a workbook or an archive. Save it as plain text or CSV."
        )
    encoding = _encoding(start)
    if "\0" in start.decode(encoding, errors="replace"):
        raise InputError(f"{what} {path} is not a text file. Save it as plain text, in UTF-8.")
    return path.open(encoding=encoding, errors="replace")


def read_text(path: Path, what: str, most_bytes: int) -> str:
    """All of `read_lines`."""
    return "\n".join(read_lines(path, what, most_bytes))


def read_lines(path: Path, what: str, most_bytes: int) -> Iterator[str]:
    """Each line, without its ending or the marks that old editors and chat windows put around."""
    with open_text(path, what) as file:
        if path.stat().st_size > most_bytes:
            raise InputError(
                f"{what} {path} is past the limit of {most_bytes >> 20} MiB. Split it."
            )
        fenced = file.read(_SNIFFED_BYTES).lstrip().startswith("```")
        file.seek(0)
        for line in file:
            yield "" if fenced and _FENCE.fullmatch(line.rstrip()) else line.rstrip("\n\x1a")


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start, final=len(start) < _SNIFFED_BYTES)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"

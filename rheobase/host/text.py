"""Reading small files that people saved, in whichever encoding their editor chose."""

import codecs
from pathlib import Path

from ..spec.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def read_text(path: Path, what: str) -> str:
    """The file's text, with every line ending in a plain newline."""
    check_readable(path, what)
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{what} {path} is not a text file. Save it as plain text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")

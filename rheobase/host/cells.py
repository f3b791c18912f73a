"""The names and numbers in a table's cells, as people and spreadsheets write them."""

import csv
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

DELIMITERS = ("\t", ";", ",", "|", " ")
TITLE_LINES = 50  # the most that may stand above a header
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#*$)")  # but not a spreadsheet's error, as #DIV/0!
MAYBE_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2},\d{3}")

PER_SECOND: dict[str, float] = dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0)
PER_SECOND |= dict.fromkeys(("ms", "msec", "milliseconds"), 1e3)
PER_SECOND |= dict.fromkeys(("us", "usec", "microseconds"), 1e6)

_TIME_NAME = re.compile(rf"(?:(?:spike|event)?time(?:stamp)?s??|t)(?:in)?({'|'.join(PER_SECOND)})?")
# Reached only by what is not a NUMBER, so its first mark cannot be a decimal one.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """A `csv.reader`."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def plain_numbers(lines: Iterable[str], delimiter: str, width: int) -> NDArray[np.float64] | None:
    """All rows at once, or None unless each is `width` plain numbers. Empty lines are skipped."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of a table with no rows
            rows = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return rows if rows.shape[1] == width else None


def plain(name: str) -> str:
    """A name with case, spaces and punctuation removed."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", name).lower().replace("μ", "u"))


def time_scale(name: str) -> float | None:
    """How many of a time column's units make a second: NaN if `name` does not say.

    None if it does not name a time.
    """
    if plain(name) == "seconds":
        return 1.0
    if not (match := _TIME_NAME.fullmatch(plain(name))):
        return None
    plural = re.search(r"(time|stamp)s\W*$", name, re.IGNORECASE) and not name.endswith("eS")
    return math.nan if plural else PER_SECOND.get(match[1], math.nan)


def tidy(cell: str) -> str:
    """A number with plain digits, and without separators that can only mark thousands."""
    if NUMBER.fullmatch(cell):
        return cell
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    match = None if NUMBER.fullmatch(cell) else _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell


def maybe_thousands_point(cells: Iterable[str]) -> str | None:
    """The first cell with a point, if every such cell is like 1.234, which may mean 1234."""
    dotted = [cell for cell in cells if "." in cell]
    like = (MAYBE_THOUSANDS.fullmatch(cell.lstrip("-").replace(".", ",")) for cell in dotted)
    return dotted[0] if dotted and all(like) else None


def number(cell: str) -> float:
    """NaN if it is not one. A comma marks decimals."""
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan

"""The rows of a recording in text: where they start, what parts them, and their numbers."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import numpy as np

from ...spec.errors import InputError
from ..cells import (
    DELIMITERS,
    MAYBE_THOUSANDS,
    NUMBER,
    TITLE_LINES,
    maybe_thousands_point,
    number,
    split,
    tidy,
    time_scale,
)
from .recording import Block, Layout

Line = tuple[int, str]  # its number in the file, and its text

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "+inf"}
_PROBED_ROWS = 20
_PROBED_CHARACTERS = 1000
_DIGITS_FIRST = re.compile(r"\W*\d[\d.,]*[^\d]*$")  # such as (1.5) or 2 mV: a number, badly written
_LEAST_SIGNS = 10


@dataclass(frozen=True)
class Shape:
    first: int  # of the rows of numbers, among the lines that are not blank
    delimiter: str
    width: int
    columns: tuple[int, ...]  # those that hold numbers, and not remarks

    def fits(self, text: str) -> bool:
        return _fault(_cells(text, self.delimiter), self) is None


def numbered_rows(texts: Iterable[str]) -> Iterator[Line]:
    """All but blank lines, and the bare separators that a spreadsheet leaves at the end."""
    held: list[Line] = []
    for line in enumerate(texts, 1):
        if line[1].isspace() or line[1].startswith(("```", "\x1a")):
            continue
        held.append(line)
        if line[1].strip(",;| \t\n"):
            yield from held
            held.clear()


def find_shape(path: Path, sample: list[Line], layout: Layout) -> Shape:
    """From the file's first lines, the last of which are surely rows and not a title."""
    texts = [text for _, text in sample]
    last = texts[max(len(texts) // 2, len(texts) - _PROBED_ROWS) :]

    def merit(delimiter: str) -> tuple[float, bool]:
        rows = [_cells(text[:_PROBED_CHARACTERS], delimiter) for text in last]
        cells = [cell for row in rows for cell in row if cell]
        return _share_of_numbers(cells, strict=True), any(len(row) > 1 for row in rows)

    shape = _shape(texts, last, max(DELIMITERS, key=merit))
    if shape is None:
        start = texts[0][:60].strip() if texts else ""
        raise InputError(
            f"{path} has no rows of numbers; it starts with {start!r}. Give a column of plain "
            "numbers for each channel, and at most a title and a header above them."
        )
    if (shape.delimiter, shape.width) == (",", 2) and _commas_mark_decimals(
        path, sample, shape, layout
    ):
        return Shape(shape.first, "\t", 1, (0,))
    _check_points(path, sample[shape.first :], shape)
    return shape


def parse(path: Path, lines: list[Line], shape: Shape) -> Block:
    """An empty cell is NaN. Raises `InputError`, naming the line, for anything else."""
    texts = [text if shape.delimiter == "," else text.replace(",", ".") for _, text in lines]
    delimiter = None if shape.delimiter == " " else shape.delimiter
    if texts:
        with suppress(ValueError):
            values = np.loadtxt(texts, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
            if values.shape[1] == shape.width:
                return values[:, shape.columns]
    rows = []
    for line, text in lines:
        cells = _cells(text, shape.delimiter)
        if fault := _fault(cells, shape):
            raise InputError(f"{path}, line {line}: {fault}")
        rows.append([number(tidy(cells[at])) for at in shape.columns])
    return np.array(rows, float).reshape(-1, len(shape.columns))


def _cells(text: str, delimiter: str) -> list[str]:
    text = text.strip(" \n")
    quoted = '"' in text and len(text) < csv.field_size_limit()
    cells = next(split([text], delimiter)) if quoted else text.split(delimiter)
    return [cell.strip().strip('"') for cell in cells if cell or delimiter != " "]


def _fault(cells: list[str], shape: Shape) -> str | None:
    if len(cells) <= shape.columns[-1] or any(cells[shape.width :]):
        return f"{len(cells)} values where {shape.width} are expected. Give every row them all."
    for cell in (cells[at] for at in shape.columns):
        if not _is_sample(cell):
            return f"{cell[:40]!r} is not a plain number. Mend it, or write NaN."
        if shape.delimiter == "," and MAYBE_THOUSANDS.fullmatch(cell.lstrip("-")):
            return f"the comma in {cell!r} may mark decimals or thousands. Use a decimal point."
    return None


def _is_sample(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(NUMBER.fullmatch(tidy(cell)))


def _share_of_numbers(cells: list[str], strict: bool = False) -> float:
    """`strict` does not take "1 234" for a number, since it may be two."""
    numbers = sum(
        _is_sample(cell) and not (strict and tidy(cell) != cell) for cell in cells if cell
    )
    return numbers / max(len(cells), 1)


def _shape(texts: list[str], last: list[str], delimiter: str) -> Shape | None:
    def begins_the_rows(text: str) -> bool:
        cells = _cells(text[:_PROBED_CHARACTERS], delimiter)
        share = _share_of_numbers(cells)
        spoilt = share > 0 and all(map(_DIGITS_FIRST.match, cells))
        return (share >= 0.5 or spoilt) and not any(map(time_scale, cells))

    first = next((at for at, text in enumerate(texts[:TITLE_LINES]) if begins_the_rows(text)), None)
    if first is None:
        return None
    rows = [_cells(text, delimiter) for text in (*texts[first : first + _PROBED_ROWS], *last)]
    width = mode(map(len, rows))
    width -= all(row[-1:] == [""] for row in rows)  # a delimiter may end each row
    # The header may be the columns' numbers: from 0 as pandas saves them, or from 1.
    numbered = [cell for cell in rows[0] if cell]
    counting = [str(at) for at in range(len(numbered) + 1)]
    first += width > 1 and numbered == counting[: max(len(numbered), 1)]
    first += width > 2 and rows[0] == counting[1:]
    whole = [row for row in rows if len(row) >= width]
    columns = [at for at in range(width) if not _holds_remarks(row[at] for row in whole)]
    return Shape(first, delimiter, width, tuple(columns)) if columns else None


def _check_points(path: Path, rows: list[Line], shape: Shape) -> None:
    """Refuse numbers such as 1.234 among whole ones."""
    if shape.delimiter == ",":
        return
    split_rows = (
        _cells(text[:_PROBED_CHARACTERS], shape.delimiter)[: shape.width] for _, text in rows
    )
    cells = [cell for row in split_rows for cell in row if NUMBER.fullmatch(cell)]
    point = maybe_thousands_point(cells)
    if point and sum("." not in cell for cell in cells) > len(cells) / 2:
        line = next(line for line, text in rows if point in text)
        raise InputError(
            f"{path}, line {line}: the point in {point!r} may mark decimals or thousands. "
            "Save the numbers with no separator, or all with the same decimals."
        )


def _holds_remarks(cells: Iterable[str]) -> bool:
    worded = False
    for cell in cells:
        if cell and (_is_sample(cell) or _DIGITS_FIRST.match(cell)):
            return False
        worded |= bool(cell)
    return worded


def _commas_mark_decimals(path: Path, sample: list[Line], shape: Shape, layout: Layout) -> bool:
    """Whether rows such as `-12,5` are one channel and not two."""
    rows = [text.strip() for _, text in sample[shape.first :]]
    if not all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", each) for each in rows):
        return False
    if shape.first and "," in sample[shape.first - 1][1]:
        return False
    if layout.channels or any(re.search(r",0\d", each) for each in rows):
        return layout.channels in (None, 1)
    if sum(each.startswith("-") for each in rows) < _LEAST_SIGNS:
        return False
    raise InputError(
        f"{path}, line {sample[shape.first][0]}: {rows[0]!r} may be one number with a decimal "
        "comma, or two channels. Say which with --channels 1 or --channels 2."
    )

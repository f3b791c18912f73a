"""The rows of a recording in text: where they start, what parts them, and their numbers."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...spec.errors import InputError
from ..cells import DELIMITERS, NUMBER, TITLE_LINES, number, split, tidy
from .recording import Block, Layout

Line = tuple[int, str]  # its number in the file, and its text

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "+inf"}
_PROBE = 200  # characters of a line that tell its delimiter
_LEAST_SIGNS = 10


@dataclass(frozen=True)
class Shape:
    first: int  # of the rows of numbers, among the lines that are not blank
    delimiter: str
    width: int

    def cells(self, text: str) -> list[str]:
        cells = _cells(text, self.delimiter)
        return cells if any(cells[self.width :]) else cells[: self.width]

    def fits(self, text: str) -> bool:
        cells = self.cells(text)
        return len(cells) == self.width and all(map(_is_sample, cells))


def is_row(text: str) -> bool:
    return not text.isspace() and not text.startswith(("```", "\x1a"))


def find_shape(path: Path, sample: list[Line], layout: Layout) -> Shape:
    """From the file's first lines. The rows are the run of numbers that the title leads up to."""
    shapes = (_run(sample, delimiter) for delimiter in DELIMITERS)
    shapes = [each for each in shapes if each]
    if not shapes:
        start = sample[0][1][:60].strip() if sample else ""
        raise InputError(
            f"{path} has no rows of numbers; it starts with {start!r}. Give a column for each "
            "channel, and at most a title and a header above them."
        )
    earliest = min(each.first for each in shapes)
    shapes = [each for each in shapes if each.first == earliest]
    shape = next((each for each in shapes if each.width > 1), shapes[0])
    if (shape.delimiter, shape.width) == (",", 2) and shapes[0].width == 1:
        return shapes[0] if _commas_mark_decimals(path, sample, shape, layout) else shape
    return shape


def parse(path: Path, lines: list[Line], shape: Shape) -> Block:
    """An empty cell is NaN. Raises `InputError`, naming the line, for anything else."""
    texts = [text if shape.delimiter == "," else text.replace(",", ".") for _, text in lines]
    try:
        delimiter = None if shape.delimiter == " " else shape.delimiter
        if texts:
            values = np.loadtxt(texts, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
            if values.shape[1] == shape.width:
                return values
    except ValueError:
        pass
    rows = []
    for line, text in lines:
        cells = shape.cells(text)
        if len(cells) != shape.width:
            raise InputError(
                f"{path}, line {line}: {len(cells)} values where {shape.width} are expected. "
                "Give every row a value for each channel."
            )
        if wrong := [cell for cell in cells if not _is_sample(cell)]:
            raise InputError(
                f"{path}, line {line}: {wrong[0][:40]!r} is not a number. Mend it, or write NaN."
            )
        rows.append([number(tidy(cell)) for cell in cells])
    return np.array(rows, float)


def _cells(text: str, delimiter: str) -> list[str]:
    text = text.strip(" \n")
    cells = next(split([text], delimiter)) if '"' in text else text.split(delimiter)
    return [cell.strip() for cell in cells if cell or delimiter != " "]


def _is_sample(cell: str) -> bool:
    return cell.lower() in _MISSING or not np.isnan(number(tidy(cell)))


def _run(sample: list[Line], delimiter: str) -> Shape | None:
    def numeric(text: str) -> bool:
        cells = _cells(text[:_PROBE].replace('"', '"' * (len(text) <= _PROBE)), delimiter)
        cells = cells[:-1] if len(text) > _PROBE else cells
        # Only a delimiter may part numbers here: "1 234" and "1,234,567" are several cells.
        return any(cells) and all(c.lower() in _MISSING or NUMBER.fullmatch(c) for c in cells)

    head = sample[: TITLE_LINES + 1]
    first = next((at for at, (_, text) in enumerate(head) if numeric(text)), None)
    if first is None:
        return None
    rows = [_cells(text, delimiter) for _, text in sample[first : first + 20]]
    width = len(rows[0]) - all(row[-1:] == [""] for row in rows)  # a delimiter may end each row
    numbering = [cell for cell in rows[0][:width] if cell] == [
        str(at) for at in range(width - (rows[0][0] == ""))
    ]
    # A table saved from pandas has its columns' numbers for a header.
    return Shape(first + (numbering and width > 1), delimiter, width)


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

"""Reading tables of event times, as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..spec.errors import InputError
from .events import Events, in_time_order, make_events
from .text import read_text

# Header names with case, spaces and punctuation removed.
_PER_SECOND = {"times": 1, "timesec": 1, "timeseconds": 1, "timems": 1e3, "timeus": 1e6}
_LABELS = {"channel": "channel", "unit": "unit"}
_LABELS |= dict.fromkeys(("channels", "chan", "ch", "channelid"), "channel")
_LABELS |= dict.fromkeys(("units", "unitid"), "unit")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50  # lines
_LARGEST_LABEL = 2**31 - 1
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#*$)")  # but not a spreadsheet's error, as #DIV/0!
_MAYBE_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class EventTable:
    """Events in time order. `labels` says which of `channel` and `unit` the file had."""

    events: Events
    labels: frozenset[str]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Header:
    lines: int  # how many lines precede the data
    delimiter: str
    width: int
    time: int
    per_second: float
    labels: dict[str, int]


def read_event_table(path: Path) -> EventTable:
    """Read `time_s[,channel][,unit]`. Raises `InputError`, naming the line, where it is unclear."""
    lines = read_text(path, "the event table").rstrip("\x1a").split("\n")
    header = _find_header(path, lines)
    notes = () if header.lines else (f"{path.name} has no header: its column is read as seconds.",)

    times: list[tuple[int, str]] = []
    labels: dict[str, list[int]] = {name: [] for name in header.labels}
    for line, cells in _rows(path, lines, header):
        times.append((line, cells[header.time]))
        for name, column in header.labels.items():
            labels[name].append(_label(path, line, name, cells[column]))
    _check_decimal_mark(path, times)
    seconds = np.array([_time(path, line, cell) for line, cell in times]) / header.per_second
    events = make_events(time_s=seconds, **labels)
    return EventTable(in_time_order(events), frozenset(labels), notes)


def _plain(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.lower().replace("µ", "u").replace("μ", "u"))


def _find_header(path: Path, lines: list[str]) -> _Header:
    for count, line in enumerate(lines[:_HEADER_WITHIN], start=1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line.strip(" ")[:100_000]], **_dialect(delimiter)), [])
            names = [_plain(cell) for cell in cells]
            if set(names) & set(_PER_SECOND) and (delimiter != " " or "time_" in line.lower()):
                return _header(path, count, delimiter, names)
    first = next((line.strip() for line in lines if line.strip()), "")
    if _NUMBER.fullmatch(first.strip('"')) and not re.fullmatch(r"\d+,\d+", first):
        return _Header(0, "\t", 1, 0, 1, {})
    raise InputError(
        f"{path} has no time_s column; it starts with {first[:60]!r}. Put a header such as "
        "time_s,channel,unit above the rows (time_ms and time_us work too)."
    )


def _header(path: Path, count: int, delimiter: str, names: list[str]) -> _Header:
    columns: dict[str, int] = {}
    for column, name in enumerate(names):
        role = "time" if name in _PER_SECOND else _LABELS.get(name)
        if role in columns:
            raise InputError(f"{path}, line {count}: two columns give the {role}. Remove one.")
        if role:
            columns[role] = column
    time = columns.pop("time")
    return _Header(count, delimiter, len(names), time, _PER_SECOND[names[time]], columns)


def _dialect(delimiter: str) -> dict:
    return {"delimiter": delimiter, "skipinitialspace": True}


def _rows(path: Path, lines: list[str], header: _Header) -> Iterator[tuple[int, list[str]]]:
    body = (line.strip(" ") + "\n" for line in lines[header.lines :])
    reader = csv.reader(body, strict=False, **_dialect(header.delimiter))
    needed = max([header.time, *header.labels.values()]) + 1
    try:
        for row in reader:
            line = header.lines + reader.line_num
            cells = [cell.strip() for cell in row]
            if not any(cells) or _COMMENT.match(cells[0]):
                continue
            if len(cells) < needed or any(cells[header.width :]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} values where {header.width} are expected. "
                    "Give every row the columns of the header."
                )
            if any(header.delimiter in cell and "\n" in cell for cell in cells):
                raise InputError(f"{path}, line {line}: a quote swallows whole rows. Close it.")
            yield line, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {header.lines + reader.line_num}: {error}.") from None


def _check_decimal_mark(path: Path, times: list[tuple[int, str]]) -> None:
    commas = [(line, cell) for line, cell in times if "," in cell]
    if commas and (
        any("." in cell for _, cell in times)
        or all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas)
    ):
        line, cell = commas[0]
        raise InputError(
            f"{path}, line {line}: the comma in {cell!r} may mark decimals or thousands. "
            "Write times with a decimal point and no separator."
        )


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan


def _time(path: Path, line: int, cell: str) -> float:
    value = _number(cell)
    if not 0 <= value < math.inf:
        raise InputError(
            f"{path}, line {line}: the time {cell[:40]!r} is not a number of 0 or more. "
            "Mend or remove that row."
        )
    return value


def _label(path: Path, line: int, name: str, cell: str) -> int:
    value = _number(cell)
    if not (0 <= value <= _LARGEST_LABEL and value.is_integer()) or _MAYBE_THOUSANDS.match(cell):
        raise InputError(
            f"{path}, line {line}: the {name} {cell[:40]!r} is not a whole number of 0 or more. "
            f"Number each {name} from 0."
        )
    return int(value)

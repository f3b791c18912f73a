"""`results.csv`."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """A column for every key, in the order of first use. What a row lacks is empty."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_cell, columns))
        writer.writerows([as_cell(row.get(key)) for key in columns] for row in rows)


def as_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe, its mark for text."""
    if not isinstance(value, str):
        return value
    text = value.replace("\r", "\n")  # the csv module quotes only the line ending that it uses
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text

"""The values that a sweep tries, from `KEY=A,B,C` and `KEY=FIRST:LAST:STEP`."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from ..spec.errors import InputError
from .configuration import parse_assignments

MOST_POINTS = 10_000

_OUTER_COMMA = re.compile(r",(?![^\[\]]*\])")


def parse_grid(words: Iterable[str]) -> dict[str, list[str]]:
    """Each key's values, as text. A key that is given twice has the values of both."""
    grid: dict[str, list[str]] = {}
    for word in words:
        name, _, values = word.partition("=")
        if not name.strip() or not values.strip():
            raise InputError(f"-g takes KEY=A,B,C or KEY=FIRST:LAST:STEP, not {word!r}.")
        (key,) = parse_assignments([word])
        grid.setdefault(key, []).extend(parse_values(values))
    return grid


def parse_values(text: str) -> list[str]:
    """Values and ranges between commas. A list in brackets is one value."""
    items = [item.strip() for item in _OUTER_COMMA.split(text) if item.strip()]
    return [value for item in items for value in (_range(item) if ":" in item else [item])]


def _range(text: str) -> list[str]:
    parts = text.split(":")
    try:
        # In decimal, so that 0.1:0.3:0.1 ends on 0.3.
        first, last, step = map(Decimal, [*parts, "1"] if len(parts) == 2 else parts)
        steps = math.floor(float((last - first) / step))
    except (ValueError, ArithmeticError):
        steps, first, step = -1, 0, 0
    if steps < 0:
        raise InputError(
            f"{text!r} is not a range. Write FIRST:LAST:STEP with a step that leads from the "
            "first to the last, as in 8:16:2."
        )
    if steps >= MOST_POINTS:
        raise InputError(f"{text} has more than {MOST_POINTS} values. Take a larger step.")
    return [str(first + n * step) for n in range(steps + 1)]

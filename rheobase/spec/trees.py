"""Balanced reduction."""

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


def in_pairs(items: Sequence[T], combine: Callable[[T, T], T]) -> T:
    """Combine neighbours, then neighbouring results, and so on. An odd last one waits a round.

    Approximate addition is not associative, so a circuit and its model must share this order.
    """
    while len(items) > 1:
        pairs = [combine(a, b) for a, b in zip(items[::2], items[1::2], strict=False)]
        items = [*pairs, *items[2 * len(pairs) :]]
    return items[0]

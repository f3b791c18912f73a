"""What a design compares with its threshold, for the trace view."""

from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Decision:
    """One channel's decision signal from the model, with a value for each sample of the input.

    Each of `thresholds` is a number or has a value for each sample, as in (upper, lower).
    `filtered` is the input after the design's filter, in counts of the input, if `values` is not.
    """

    name: str
    values: ArrayLike
    thresholds: tuple[ArrayLike, ...]
    filtered: ArrayLike | None = None

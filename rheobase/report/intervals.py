"""The times between one source's events."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .page import TRACE, Section, new_panels, picture
from .trains import Train, among, busiest

_BINS = 50
_MOST_TICKS = 3


def intervals_section(trains: Mapping[str, NDArray[np.float64]]) -> Section:
    """A histogram for each named train of times in seconds, or for the busiest ones."""
    return _section([(name, np.diff(np.unique(times))) for name, times in trains.items()])


def train_intervals_section(trains: Sequence[Train]) -> Section:
    return _section([(train.name, train.intervals_s) for train in trains])


def _section(intervals_s: Sequence[tuple[str, NDArray]]) -> Section:
    chosen = [intervals_s[each] for each in busiest([len(gaps) for _, gaps in intervals_s])]
    # Logarithms on a linear axis, which is drawn several times as fast as a logarithmic one.
    shown = {name: np.log10(gaps * 1e3) for name, gaps in chosen if len(gaps)}
    if not shown:
        return Section("Intervals", ["There are too few events for an interval."])
    low = math.floor(min(each.min() for each in shown.values()) - 0.1)
    high = math.ceil(max(each.max() for each in shown.values()) + 0.1)
    edges = np.linspace(low, high, _BINS + 1)
    decades = range(low, high + 1, math.ceil((high - low) / _MOST_TICKS))
    figure, panels = new_panels(list(shown))
    for axes, each in zip(panels, shown.values(), strict=True):
        axes.stairs(np.histogram(each, edges)[0], edges, fill=True, color=TRACE)
        axes.set_xticks(decades, [f"{10.0**decade:g}" for decade in decades])
        axes.locator_params(axis="y", integer=True)
    figure.supxlabel("interval (ms)", fontsize="medium")
    figure.supylabel("intervals", fontsize="medium")
    caption = f"The times between successive events{among(len(shown), len(intervals_s))}."
    return Section("Intervals", [picture(figure, caption)])

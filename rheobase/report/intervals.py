"""The times between one source's events."""

import math
from collections.abc import Sequence

import numpy as np

from .page import TRACE, Section, new_panels, picture
from .trains import Train, among, busiest

_BINS = 50
_MOST_TICKS = 3


def train_intervals_section(trains: Sequence[Train]) -> Section:
    """A histogram for each train, or for the busiest ones."""
    chosen = [trains[each] for each in busiest([len(train.intervals_s) for train in trains])]
    # Logarithms on a linear axis, which is drawn several times as fast as a logarithmic one.
    shown = {t.name: np.log10(t.intervals_s * 1e3) for t in chosen if len(t.intervals_s)}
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
    caption = f"The times between successive events{among(len(shown), len(trains))}."
    return Section("Intervals", [picture(figure, caption)])

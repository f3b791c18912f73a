"""The times between one source's events."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .page import Section, new_figure, picture
from .traces import TRACE

_MOST_PANELS = 12
_COLUMNS = 4
_BINS = 50


def intervals_section(trains: Mapping[str, NDArray[np.float64]]) -> Section:
    """A histogram for each named train of times in seconds, or for the busiest ones."""
    gaps = {name: np.diff(np.unique(times)) * 1000 for name, times in trains.items()}
    gaps = {name: each for name, each in gaps.items() if len(each)}
    if not gaps:
        return Section("Intervals", ["There are too few events for an interval."])
    busiest = set(sorted(gaps, key=lambda name: -len(gaps[name]))[:_MOST_PANELS])
    shown = {name: each for name, each in gaps.items() if name in busiest}
    every = np.concatenate(list(shown.values()))
    edges = np.geomspace(every.min() / 1.5, every.max() * 1.5, _BINS + 1)
    columns = min(len(shown), _COLUMNS)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(0.6 + 1.7 * rows)
    for panel, (name, each) in enumerate(shown.items(), start=1):
        axes = figure.add_subplot(rows, columns, panel)
        axes.stairs(np.histogram(each, edges)[0], edges, fill=True, color=TRACE)
        axes.set(xscale="log", xlabel="interval (ms)")
        axes.set_title(name, fontsize="medium", parse_math=False)
    some = "" if len(shown) == len(gaps) else f", for the busiest {len(shown)} of {len(gaps)}"
    return Section("Intervals", [picture(figure, f"The times between successive events{some}.")])

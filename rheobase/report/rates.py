"""What can be drawn from events alone."""

import numpy as np
from numpy.typing import NDArray

from ..host.events import Events
from .page import Section, new_figure, picture
from .traces import TRACE


def rates_section(events: Events, seconds: float, counts: NDArray[np.int64]) -> Section:
    """A raster of `events`, which may be a sample, beside each channel's rate from `counts`."""
    if not counts.any():
        return Section("Rates", ["There were no events."])
    figure = new_figure(min(2 + len(counts) / 12, 6))
    raster, rates = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    size = float(np.clip(200 / len(counts), 0.5, 8))
    raster.plot(events["time_s"], events["channel"], "|", color=TRACE, markersize=size, mew=0.6)
    raster.set(xlabel="time (s)", ylabel="channel", ylim=(len(counts) - 0.5, -0.5))
    raster.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    edges = np.arange(len(counts) + 1) - 0.5
    rates.stairs(counts / seconds, edges, orientation="horizontal", fill=True, color=TRACE)
    rates.set_xlabel("events per second")
    shown = "" if len(events) == counts.sum() else f" The raster shows {len(events)} of them."
    return Section("Rates", [picture(figure, f"Each channel's events and mean rate.{shown}")])

"""Triggers among the spikes that caused them, and how long they took."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host.events import Events
from ..host.triggers import Triggers, was_withheld
from .page import EVENT, TRACE, TRUTH, Folded, Section, Table, new_figure, picture
from .trains import among, busiest, evenly

_MOST_ROWS = 48
_MOST_MARKS = 20_000
_MOST_LISTED = 200
_ZOOM_S = (-0.15, 0.1)
_MOST_BINS = 60
_INTERRUPTED = "An interrupted spike was detected just before blanking began, and so has no event."


def triggers_section(spikes: Events, triggers: Triggers, counts: dict[str, int]) -> Section:
    """A raster and a list. Both arrays may be only a part of the run; `counts` are its totals."""
    totals = Table(list(counts.items()))
    if not len(spikes):
        return Section("Triggers", [totals])
    sources, sizes = np.unique(_sources(spikes), return_counts=True)
    fired = np.isin(sources, _sources(triggers))
    shown = sources[busiest(sizes + fired * sizes.max(), _MOST_ROWS)]
    figure = new_figure(min(2 + len(shown) / 6, 8))
    whole, zoom = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    _draw(whole, shown, evenly(spikes, _MOST_MARKS), evenly(triggers, _MOST_MARKS))
    times = np.concatenate([triggers["time_s"], spikes["time_s"]])
    start, stop = times[np.isfinite(times)][0] + np.array(_ZOOM_S)
    near = [each[(each["time_s"] > start) & (each["time_s"] < stop)] for each in (spikes, triggers)]
    _draw(zoom, shown, *(evenly(each, _MOST_MARKS) for each in near))
    zoom.set_xlim(max(start, 0), stop)
    zoom.locator_params("x", nbins=4)
    several = len(np.unique(shown >> 32)) > 1
    names = [f"{s >> 32}: {s % 2**32}" if several else str(s % 2**32) for s in shown.tolist()]
    whole.set_yticks(range(len(shown)), names, fontsize="small")
    whole.set(ylabel="channel: unit" if several else "unit", ylim=(len(shown) - 0.5, -0.7))
    crosses = (
        ", and a green cross one whose stimulus was withheld" if counts.get("withheld") else ""
    )
    caption = (
        f"Each unit's spikes{among(len(shown), len(sources))}. A red triangle marks one that "
        f"fired{crosses}. On the right, the first {'trigger' if len(triggers) else 'spike'}."
    )
    notes = [_INTERRUPTED] if counts.get("interrupted") else []
    return Section("Triggers", [totals, *notes, picture(figure, caption), *_listed(triggers)])


def latency_section(
    latencies_s: NDArray[np.float64],
    origin: str,
    tick_s: float,
    *,
    end: str = "the pin's rise",
    counted: str = "triggers",
) -> Section:
    """A histogram of the times from `origin` to `end`, with bins of at least a tick."""
    values = latencies_s * 1e3
    if not len(values):
        return Section("Latency", ["No pin fired."])
    least, most = values.min(), values.max()
    width = tick_s * 1e3 * (int((most - least) / (tick_s * 1e3) / _MOST_BINS) + 1)
    edges = least + width * (np.arange(int((most - least) / width) + 3) - 0.5)
    figure = new_figure(2.4)
    axes = figure.add_subplot()
    axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=TRACE)
    axes.axvline(np.median(values), color=EVENT)
    axes.set(xlabel="latency (ms)", ylabel=counted, xlim=(min(edges[0], 0), None))
    shares = {"median": 50, "99th percentile": 99, "longest": 100}
    rows = [(name, f"{np.percentile(values, share):.3f} ms") for name, share in shares.items()]
    caption = f"From {origin} to {end}. The red line is the median."
    return Section("Latency", [Table([("from", origin), *rows]), picture(figure, caption)])


def _sources(events: NDArray[np.void]) -> NDArray[np.int64]:
    return events["channel"].astype(np.int64) << 32 | events["unit"]


def _draw(axes: Any, shown: NDArray[np.int64], spikes: Events, triggers: Triggers) -> None:
    withheld = was_withheld(triggers)
    size = float(np.clip(150 / len(shown), 4, 12))
    for events, lift, style in (
        (spikes, 0, {"marker": "|", "color": TRACE, "markersize": size, "mew": 0.6}),
        (triggers[withheld], 0.35, {"marker": "x", "color": TRUTH, "markersize": 4}),
        (triggers[~withheld], 0.35, {"marker": "v", "color": EVENT, "markersize": 4}),
    ):
        own = events[np.isin(_sources(events), shown)]
        axes.plot(own["time_s"], np.searchsorted(shown, _sources(own)) - lift, ls="", **style)
    axes.set_xlabel("time (s)")


def _listed(triggers: Triggers) -> list[Folded]:
    rows = [
        (f"{time:.6f}", channel, unit, f"{fired:.6f}", *("" if n < 0 else n for n in given))
        for time, channel, unit, fired, _, *given, _ in triggers[~was_withheld(triggers)][
            :_MOST_LISTED
        ].tolist()
    ]
    table = Table(rows, ("spike (s)", "channel", "unit", "pin (s)", "output", "pulses"))
    return [Folded(f"The first {len(rows)} triggers, with their causes", table)] if rows else []

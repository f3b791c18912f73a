"""The signal that a circuit saw, drawn with the events that it gave."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host.events import Events
from ..host.recordings.digitize import Digitized
from .page import Picture, Section, new_figure, picture

TRACE, EVENT, TRUTH = "#33475b", "#d1495b", "#2a9d8f"

_MOST_CHANNELS = 4
_MOST_MARKS = 5000
_MOST_SHAPES = 100
_ZOOM_S = 0.1
_SHAPE_S = (-1.5e-3, 2.5e-3)


def trace_sections(signal: Digitized, events: Events, truth: Events | None) -> list[Section]:
    """The whole trace, a zoom and the spike shapes, for the channels with the most events."""
    numbers = signal.recording.channels
    counts = np.bincount(events["channel"], minlength=max(numbers) + 1)[list(numbers)]
    columns = sorted(np.argsort(-counts, kind="stable")[:_MOST_CHANNELS].tolist())
    views = [
        (signal.only(column), _on(events, numbers[column]), _on(truth, numbers[column]))
        for column in columns
    ]
    shown = []
    if len(columns) < len(numbers):
        shown = [f"The {len(columns)} channels with the most events are drawn, of {len(numbers)}."]
    return [
        Section("Trace", [*shown, _overview(views), _zoom(views)]),
        Section("Spike shapes", [_shapes(views) if len(events) else "There were no events."]),
    ]


_View = tuple[Digitized, Events, Events]


def _on(events: Events | None, channel: int) -> Any:
    return None if events is None else events[events["channel"] == channel]


def _spread(events: Events, most: int) -> Events:
    """At most `most` of the events, evenly through the list."""
    return events[:: max(1, -(-len(events) // most))]


def _stacked(views: list[_View]) -> tuple[Any, NDArray]:
    figure = new_figure(0.8 + 1.7 * len(views))
    rows = figure.subplots(len(views), sharex=True, squeeze=False)[:, 0]
    for axes, (signal, _, _) in zip(rows, views, strict=True):
        axes.set_ylabel(f"channel {signal.recording.channels[0]}\ncounts")
        axes.margins(x=0, y=0.2)
    rows[-1].set_xlabel("time (s)")
    return figure, rows


def _mark(axes: Any, events: Events | None, height: float, color: str, label: str) -> None:
    if events is not None:
        times = _spread(events, _MOST_MARKS)["time_s"]
        place = axes.get_xaxis_transform()
        axes.plot(times, np.full(len(times), height), "|", c=color, transform=place, label=label)


def _overview(views: list[_View]) -> Picture:
    figure, rows = _stacked(views)
    for axes, (signal, events, truth) in zip(rows, views, strict=True):
        low, high = (np.append(each[:, 0], each[-1, 0]) for each in signal.envelope())
        edges = np.minimum(np.arange(len(low)) * signal.survey.window, signal.recording.frames)
        axes.fill_between(edges / signal.recording.rate_hz, low, high, step="post", color=TRACE)
        _mark(axes, events, 0.96, EVENT, "events")
        _mark(axes, truth, 0.04, TRUTH, "known spikes")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return picture(figure, "The range of the circuit's input over time, and its events.")


def _zoom(views: list[_View]) -> Picture:
    recording = views[0][0].recording
    busiest = max((events for _, events, _ in views), key=len)
    middle = busiest["time_s"][len(busiest) // 2] if len(busiest) else recording.seconds / 2
    start = max(0, min(round((middle - _ZOOM_S / 2) * recording.rate_hz), recording.frames - 1))
    stop = min(recording.frames, start + round(_ZOOM_S * recording.rate_hz))
    time = np.arange(start, stop) / recording.rate_hz

    def inside(events: Events | None) -> Any:
        if events is None:
            return None
        return events[(events["time_s"] >= time[0]) & (events["time_s"] <= time[-1])]

    figure, rows = _stacked(views)
    for axes, (signal, events, truth) in zip(rows, views, strict=True):
        axes.plot(time, signal.read(start, stop)[:, 0], color=TRACE, linewidth=0.8)
        for moment in inside(events)["time_s"]:
            axes.axvline(moment, color=EVENT, linewidth=0.8, alpha=0.7)
        _mark(axes, inside(truth), 0.04, TRUTH, "known spikes")
    return picture(figure, "A zoom, sample by sample. Each red line is an event's time stamp.")


def _shapes(views: list[_View]) -> Picture:
    figure = new_figure(3)
    panels = figure.subplots(1, max(len(views), 2), sharey=True, squeeze=False)[0]
    for axes in panels[len(views) :]:
        axes.remove()
    for axes, (signal, events, _) in zip(panels, views, strict=False):
        rate_hz, frames = signal.recording.rate_hz, signal.recording.frames
        before, after = (round(edge * rate_hz) for edge in _SHAPE_S)
        whole = events[(events["sample"] + before >= 0) & (events["sample"] + after <= frames)]
        centres = _spread(whole, _MOST_SHAPES)["sample"].tolist()
        if centres:
            shapes = np.hstack([signal.read(each + before, each + after) for each in centres])
            time_ms = np.arange(before, after) / rate_hz * 1e3
            axes.plot(time_ms, shapes, color=TRACE, linewidth=0.6, alpha=0.25)
            axes.plot(time_ms, np.median(shapes, axis=1), color=EVENT, linewidth=2)
        axes.set(title=f"channel {signal.recording.channels[0]}", xlabel="ms from the time stamp")
    panels[0].set_ylabel("counts")
    return picture(figure, f"The input around up to {_MOST_SHAPES} events, and their median.")

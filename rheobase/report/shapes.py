"""What the input looked like around each source's events."""

from collections.abc import Sequence

import numpy as np

from ..host.recordings.digitize import Digitized
from .page import EVENT, TRACE, Section, new_panels, picture
from .trains import Train, among, busiest, evenly

PLAIN_UNIT = "file's units"

_MOST_SHAPES = 60
_SHAPE = (-1.5, 2.5)  # in lengths of an event


def shapes_section(signal: Digitized, trains: Sequence[Train], event_s: float = 1e-3) -> Section:
    if not trains:
        return Section("Spike shapes", ["There is no event to draw."])
    shown = [trains[each] for each in busiest([train.count for train in trains])]
    recording = signal.recording
    before, after = (round(edge * event_s * recording.rate_hz) for edge in _SHAPE)
    time_ms = np.arange(before, after) / recording.rate_hz * 1e3
    figure, panels = new_panels([train.name for train in shown])
    first_panels = {}
    for axes, train in zip(panels, shown, strict=True):
        alone = signal.only(recording.channels.index(train.channel))
        stamps = train.samples
        whole = stamps[(stamps + before >= 0) & (stamps + after <= recording.frames)]
        if len(whole):
            centres = evenly(whole, _MOST_SHAPES).tolist()
            shapes = np.hstack([alone.read(each + before, each + after) for each in centres])
            baselines = np.median(shapes[: -before // 2], axis=0)
            shapes = (shapes - baselines) / abs(alone.gain)
            axes.plot(time_ms, shapes, color=TRACE, linewidth=0.6, alpha=0.25)
            axes.plot(time_ms, np.median(shapes, axis=1), color=EVENT, linewidth=2)
        if first_panels.setdefault(train.channel, axes) is not axes:
            axes.sharey(first_panels[train.channel])
    figure.supxlabel("ms from the time stamp", fontsize="medium")
    figure.supylabel(recording.unit or PLAIN_UNIT, fontsize="medium", parse_math=False)
    caption = (
        f"The input around up to {_MOST_SHAPES} events, less its baseline, and their median"
        f"{among(len(shown), len(trains))}."
    )
    return Section("Spike shapes", [picture(figure, caption)])

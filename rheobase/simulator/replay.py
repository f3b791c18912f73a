"""Playing a recording through a design, block by block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..host.events import Events, in_time_order, no_events
from ..host.recordings.digitize import Digitized
from ..host.recordings.recording import Recording, spans


class Processor(ABC):
    """A design that turns samples into events, as a circuit or as a model.

    Its events have `sample` counted from its first frame, and `channel` as a column of the input.
    """

    lost: int = 0
    errors: Sequence[str] = ()

    @abstractmethod
    def feed(self, frames: NDArray[np.int64]) -> Events:
        """Take the next frames, with time along the first axis, and give the events so far."""

    def finish(self) -> Events:
        """The events that were still on their way."""
        return no_events()


@dataclass(frozen=True)
class Replayed:
    """Events in time order, on the recording's time axis and with its channel numbers."""

    events: Events
    clipped: int  # samples


def replay(
    signal: Digitized, processor: Processor, stride: int, progress: Callable[[float], None]
) -> Replayed:
    """Feed all of `signal` to `processor`, at most `stride` frames at a time."""
    recording = signal.recording
    found, clipped = [], 0
    for start, stop in spans(0, recording.frames, len(recording.channels)):
        block, clips = signal.read_counting_clips(start, stop)
        clipped += clips
        for first in range(0, len(block), stride):
            found.append(processor.feed(block[first : first + stride]))
            progress(min(start + first + stride, stop) / recording.frames)
    events = np.concatenate([*found, processor.finish()])
    return Replayed(in_time_order(on_the_recording(events, recording)), clipped)


def on_the_recording(events: Events, recording: Recording) -> Events:
    """A processor's events with the recording's times and channel numbers."""
    events = events.copy()
    events["time_s"] = events["sample"] / recording.rate_hz
    events["channel"] = np.array(recording.channels)[events["channel"]]
    return events

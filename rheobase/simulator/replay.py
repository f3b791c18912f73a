"""Playing a recording through a design, block by block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..host.events import Events, no_events
from ..host.events.store import EventStore
from ..host.recordings.digitize import Digitized
from ..host.recordings.recording import Recording, spans

_THREAD_SAMPLES = 1 << 16  # at a time: the allocator keeps what a thread has freed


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


class Part(NamedTuple):
    """A processor, and the consecutive columns of the signal that it takes."""

    processor: Processor
    columns: range


class Replayed(NamedTuple):
    """Events in time order, on the recording's time axis and with its channel numbers."""

    events: Events
    clipped: int  # samples


def replay(
    signal: Digitized, parts: Sequence[Part], stride: int, progress: Callable[[float], None]
) -> Replayed:
    """Feed all of `signal` to the parts, at most `stride` frames at a time.

    Several parts each run in a thread, while this one reads the next block. So the file is read
    once, and memory hardly grows with the number of cores.
    """
    recording, clipped = signal.recording, 0
    if len(parts) > 1:
        stride = min(stride, max(1, _THREAD_SAMPLES // len(parts[0].columns)))

    def pieces() -> Iterator[NDArray[np.int64]]:
        nonlocal clipped
        for start, stop in spans(0, recording.frames, len(recording.channels)):
            block, clips = signal.read_counting_clips(start, stop)
            clipped += clips
            for first in range(0, len(block), stride):
                yield block[first : first + stride]
                progress(min(start + first + stride, stop) / recording.frames)

    firsts = [part.columns.start for part in parts]
    with EventStore() as store:
        for answers in _answers(parts, pieces()):
            events = np.concatenate(answers)
            events["channel"] += np.repeat(firsts, [len(each) for each in answers])
            store.add(on_the_recording(events, recording))
        return Replayed(store.finish(), clipped)


def on_the_recording(events: Events, recording: Recording) -> Events:
    """A processor's events with the recording's times and channel numbers."""
    events = events.copy()
    events["time_s"] = recording.times(events["sample"])
    events["channel"] = np.array(recording.channels)[events["channel"]]
    return events


def _answers(parts: Sequence[Part], pieces: Iterator[NDArray[np.int64]]) -> Iterator[list[Events]]:
    """Every part's events, for each piece and then for the end."""
    if len(parts) == 1:
        yield from ([parts[0].processor.feed(piece)] for piece in pieces)
    else:
        with ThreadPoolExecutor(len(parts)) as threads:
            piece = next(pieces, None)
            while piece is not None:
                running = [
                    threads.submit(processor.feed, piece[:, columns.start : columns.stop])
                    for processor, columns in parts
                ]
                piece = next(pieces, None)
                yield [each.result() for each in running]
    yield [part.processor.finish() for part in parts]

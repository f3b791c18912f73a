"""Playing a recording through a design, block by block."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..host.events import Events, no_events
from ..host.link import DEVICE_EVENT
from ..host.recordings.recording import Recording

_THREAD_SAMPLES = 1 << 16  # at a time: the allocator keeps what a thread has freed


class Processor(ABC):
    """A design that turns samples into events, as a circuit or as a model.

    Its events have `sample` counted from its first frame, and `channel` as a column of the input.
    They are its spikes; `others` gathers the other kinds, as `DEVICE_EVENT`s. `errors` names the
    flags that it has raised, and `meanings` explains them.
    """

    lost: int = 0
    errors: Sequence[str] = ()
    meanings: Mapping[str, str] = {}
    others: NDArray[np.void] = np.empty(0, DEVICE_EVENT)

    @abstractmethod
    def feed(self, frames: NDArray[np.int64]) -> Events:
        """Take the next frames, with time along the first axis, and give the events so far."""

    def finish(self) -> Events:
        """The events that were still on their way."""
        return no_events()

    def follow_gate(self, changes: NDArray[np.int64]) -> None:
        """Before the first frame: those in which the design's gate rises and falls in turn."""
        raise NotImplementedError

    def read(self, name: str) -> list[Any]:
        """Every element of a register."""
        raise KeyError(name)

    def write(self, name: str, values: ArrayLike) -> None:
        """Set every element of a register, to one value or to one each."""
        raise KeyError(name)


class Part(NamedTuple):
    """A processor, and the consecutive columns of the signal that it takes."""

    processor: Processor
    columns: range


def replay(
    blocks: Iterable[NDArray[np.int64]], parts: Sequence[Part], stride: int
) -> Iterator[tuple[int, NDArray[np.void]]]:
    """Feed the parts at most `stride` frames at a time. Gives the frames so far, and new events.

    Several parts each run in a thread, while this one reads the next block. So the file is read
    once, and memory hardly grows with the number of cores.
    """
    if len(parts) > 1:
        stride = min(stride, max(1, _THREAD_SAMPLES // len(parts[0].columns)))
    pieces = (block[at : at + stride] for block in blocks for at in range(0, len(block), stride))
    done = 0
    for frames, answers in _answers(parts, pieces):
        arrived = np.concatenate([*map(_arrivals, parts, answers)])
        done += frames
        yield done, np.sort(arrived) if len(parts) > 1 else arrived


def _arrivals(part: Part, spikes: Events) -> NDArray[np.void]:
    """All that a part has delivered, as the `DEVICE_EVENT`s of one wide circuit."""
    arrived, processor = np.zeros(len(spikes), DEVICE_EVENT), part.processor
    arrived[["tick", "channel", "unit"]] = spikes[["sample", "channel", "unit"]]
    arrived, processor.others = np.concatenate([arrived, processor.others]), processor.others[:0]
    arrived["channel"] += part.columns.start
    return arrived


def on_the_recording(events: Events, recording: Recording) -> Events:
    """A processor's events with the recording's times and channel numbers."""
    events = events.copy()
    events["time_s"] = recording.times(events["sample"])
    events["channel"] = np.array(recording.channels)[events["channel"]]
    return events


def _answers(
    parts: Sequence[Part], pieces: Iterator[NDArray[np.int64]]
) -> Iterator[tuple[int, list[Events]]]:
    """Each piece's length and every part's spikes in it, and then those of the end."""
    if len(parts) == 1:
        yield from ((len(piece), [parts[0].processor.feed(piece)]) for piece in pieces)
    else:
        with ThreadPoolExecutor(len(parts)) as threads:
            piece = next(pieces, None)
            while piece is not None:
                running = [
                    threads.submit(processor.feed, piece[:, columns.start : columns.stop])
                    for processor, columns in parts
                ]
                frames, piece = len(piece), next(pieces, None)
                yield frames, [each.result() for each in running]
    yield 0, [part.processor.finish() for part in parts]

"""A recording played into a `SampledInstrument`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...gateware.instrument import Instrument
from ...host.events import Events
from ...host.recordings.digitize import Digitized
from ...spec.channels import ChannelParameters
from ...spec.rhd2000 import CHIPS, SAMPLE_BITS
from ..devices.rhd2000 import HeadstageModel
from ..devices.sample_bus import SampleBus
from ..sampled import to_beats
from ..simulation import Simulation
from .board import EmulatedBoard, SerialBench
from .lines import WithEdges

Frames = NDArray[np.int64]
_STREAM = "device__analog"
_BLOCK_SAMPLES = 1 << 16


def _for_amplifier(frames: Frames, p: ChannelParameters) -> dict[str, Any]:
    headstage = p.headstage
    conversions, (rows, streams) = headstage.conversions, np.transpose(headstage.places)
    values = np.zeros((len(frames), len(conversions), headstage.streams), np.int64)
    values[:, rows, streams] = frames << SAMPLE_BITS - p.width
    channels = np.tile(conversions, len(frames))
    return {"channel": channels, "values": values.reshape(-1, headstage.streams)}


def _for_bus(frames: Frames, p: ChannelParameters) -> dict[str, Any]:
    beats = to_beats(frames, p)
    return {"first": np.arange(len(beats)) % p.slots == 0, "values": beats}


@dataclass(frozen=True)
class _FrontEnd:
    device: Callable[[ChannelParameters], Any]
    items: Callable[[Frames, ChannelParameters], dict[str, Any]]


# By the source that each one feeds. The host needs none.
FRONT_ENDS = {
    **dict.fromkeys(CHIPS, _FrontEnd(lambda p: HeadstageModel(p.headstage), _for_amplifier)),
    "bus": _FrontEnd(SampleBus, _for_bus),
}


def read_frames(
    signal: Digitized, columns: Sequence[int], width: int, start: int, stop: int
) -> Frames:
    """Frames of `width` channels, with the signal's on `columns` and the others silent.

    Past the signal's end its last frame is held, since a step to 0 would be a spike.
    """
    length = signal.recording.frames
    first = min(start, length - 1)
    known = signal.read(first, max(min(stop, length), first + 1))
    frames = np.zeros((stop - start, width), np.int64)
    if signal.stuck_frames:  # a flicker, so that channels with no input are not reported as stuck
        frames += np.arange(start, stop)[:, None] % 2
    frames[:, columns] = known[np.minimum(np.arange(start, stop), length - 1) - first]
    return frames


class RecordingFeed:
    """Plays a signal from the start of each run."""

    def __init__(self, p: ChannelParameters, signal: Digitized, columns: Sequence[int]) -> None:
        self._p, self._signal, self._columns = p, signal, list(columns)
        self._position = 0

    def rewind(self, simulation: Simulation) -> None:
        simulation.clear(_STREAM)
        self._position = 0

    def top_up(self, simulation: Simulation, cycles: int) -> None:
        p = self._p
        needed = math.ceil(cycles * p.rate_hz / p.clock) + 2
        if simulation.waiting(_STREAM) < needed * p.channels:
            span = self._position, self._position + max(needed, _BLOCK_SAMPLES // p.channels)
            frames = read_frames(self._signal, self._columns, p.channels, *span)
            simulation.send(_STREAM, FRONT_ENDS[p.source].items(frames, p))
            self._position = span[1]


class PacedFeed:
    """Plays a signal into a `QuickBench` from the start of each run, each frame at its time."""

    def __init__(
        self, p: ChannelParameters, signal: Digitized, columns: Sequence[int], clock_hz: int
    ) -> None:
        self._p, self._signal, self._columns = p, signal, list(columns)
        self._frame_clocks = clock_hz / p.rate_hz
        self._position = self._origin = 0

    def rewind(self, simulation: Simulation) -> None:
        simulation.clear("samples")
        self._position, self._origin = 0, simulation.cycle

    def top_up(self, simulation: Simulation, cycles: int) -> None:
        p = self._p
        needed = math.ceil(cycles / p.slots) + 2  # it may be catching up
        if simulation.waiting("samples") < needed * p.slots:
            span = self._position, self._position + max(needed, _BLOCK_SAMPLES // p.channels)
            frames = read_frames(self._signal, self._columns, p.channels, *span)
            due = self._origin + (np.arange(*span) * self._frame_clocks).astype(np.int64)
            simulation.send("samples", to_beats(frames, p), due.repeat(p.slots))
            self._position = span[1]


def sampled_board(
    instrument: Instrument,
    p: ChannelParameters,
    signal: Digitized,
    columns: Sequence[int],
    watch: tuple[str, ...] = (),
    edges: Events | None = None,
) -> EmulatedBoard:
    """The instrument with its source's device, which plays `signal` on the channels `columns`.

    `edges` are played into its digital inputs.
    """
    device = feed = None
    if p.source in FRONT_ENDS:
        device, feed = FRONT_ENDS[p.source].device(p), RecordingFeed(p, signal, columns)
    bench = SerialBench(instrument, device, played=edges is not None)
    return EmulatedBoard(bench, feed if edges is None else WithEdges(feed, edges), watch)

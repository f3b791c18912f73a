"""Pulses played through the circuit or its model, and all that was seen meanwhile."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...host.link.frames import encode_frame
from ...host.link.ledger import REPORT_HEADER, WIRE_EVENT
from ...model import acquire as model
from ...simulator.backends import Runner
from ...simulator.pulses import pulse_levels
from ...simulator.simulation import Trace
from ...spec import link
from ...spec.acquire import DAC_CHANNELS, ERRORS, RECORD_BYTES, AcquireParameters
from .host.records import WIRE_RECORD, Records, make_records
from .host.stimuli import Stimulus
from .rig import make_rig

PULSE_S = 1e-6
_WINDOWS = 2000  # in which the ring's level is kept
_REPORT_EVENTS = (link.FRAME_WORDS - link.REPORT_HEADER_WORDS) // 2


@dataclass(frozen=True)
class Pulses:
    """The clock from time 0 at which each begins, its input, and the clock at which all ends."""

    starts: NDArray[np.int64]
    inputs: NDArray[np.int64]
    width: int
    end: int

    def levels(self) -> Trace:
        return pulse_levels(self.starts, self.inputs, self.width)

    def edges(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        return model.rising_edges(self.starts, self.inputs, self.width)


@dataclass(frozen=True)
class Played:
    """`lost` counts records. `ring` is in bytes, thinned to its peaks; `outputs` are the DAC's."""

    records: Records
    lost: int
    errors: list[str]
    ring: Trace
    outputs: Trace


def pulses_at(
    p: AcquireParameters, times_s: NDArray, inputs: NDArray, seconds: float = 0
) -> Pulses:
    """A pulse of a microsecond from the clock that each time falls in."""
    clocks = np.asarray(times_s) * p.clock
    # A time on a clock's edge stays there, whichever way its decimal digits were rounded.
    starts = np.floor(clocks * (1 + 2**-50) + 1e-6).astype(np.int64)
    width = max(2, round(PULSE_S * p.clock))
    end = max(round(seconds * p.clock), int(starts.max(initial=0)) + width + 2 * p.tick_clocks)
    return Pulses(starts, np.asarray(inputs, np.int64), width, end)


def replay(
    runner: Runner,
    p: AcquireParameters,
    pulses: Pulses,
    stimulus: Stimulus | None,
    stream: Callable[[bytes], object],
    progress: Callable[[float], None] = lambda fraction: None,
) -> Played:
    """Run until the ring has drained, and give the device's bytes to `stream`."""
    if not runner.runs_circuit:
        return _modelled(p, pulses, stimulus, stream)
    rig, levels = make_rig(runner, p, stimulus), []

    def look() -> None:
        levels.append(_peaks(rig.take("record_level"), pulses.end))
        progress(min(1, rig.cycle / pulses.end))

    rig.on_bytes, rig.on_slice = stream, look
    rig.start()
    for probe in ("outputs", "record_level"):
        rig.take(probe)
    rig.play(pulses.levels(), pulses.end)
    rig.finish()
    look()
    ring = Trace(*map(np.concatenate, zip(*levels, strict=True)))
    return Played(rig.records(), rig.lost, rig.errors, ring, rig.take("outputs"))


def _peaks(levels: Trace, clocks: int) -> Trace:
    """Of the changes in each window, the highest and the last."""
    windows = levels.cycles // max(1, clocks // _WINDOWS)
    last = np.flatnonzero(np.diff(windows, append=np.iinfo(np.int64).max))
    kept = np.union1d(last, np.lexsort((levels.values, windows))[last])
    return Trace(levels.cycles[kept], levels.values[kept])


def _modelled(
    p: AcquireParameters,
    pulses: Pulses,
    stimulus: Stimulus | None,
    stream: Callable[[bytes], object],
) -> Played:
    edges, inputs = pulses.edges()
    ticks, flags = model.stamp(p, edges, inputs)
    wire_bytes, encode = _WIRES[p.protocol]
    kept, levels = model.queue(p, ticks, wire_bytes)
    records, lost = make_records(ticks[kept], flags[kept]), int((~kept).sum())
    stream(b"".join(encode(records, p.start_count, lost)))

    loads = model.load_cycles(edges, inputs)[: None if stimulus else 0]
    frames = stimulus.rows(0, len(loads)) if stimulus else np.zeros((0, DAC_CHANNELS))
    frames = frames.astype(np.int64)
    changed = np.diff(frames, axis=0, prepend=0).any(axis=1)
    ring = _peaks(Trace((ticks + 1) * p.tick_clocks, levels), pulses.end)
    errors = ["overflow"] if lost else []
    return Played(records, lost, errors, ring, Trace(loads[changed], frames[changed]))


def _legacy_bytes(records: Records, start_count: int, lost: int) -> Iterator[bytes]:
    wire = np.empty(len(records), WIRE_RECORD)
    wire["flags"], wire["count"] = records["channel"], records["tick"] + start_count
    yield wire.tobytes()


def _framed_bytes(records: Records, start_count: int, lost: int) -> Iterator[bytes]:
    """Full reports and a final one. The circuit sends the same events in more of them."""
    counts = records["tick"] + start_count
    wire = np.zeros(len(records), WIRE_EVENT)
    wire["time"], wire["channel"], wire["kind"] = counts, records["channel"], records["kind"]
    silences = np.flatnonzero(np.diff(counts) > 2**24) + 1
    firsts = np.union1d(
        np.arange(0, len(wire), _REPORT_EVENTS), np.append(silences, len(wire))
    ).tolist()
    for sequence, (first, stop) in enumerate(zip(firsts, [*firsts[1:], len(wire)], strict=True)):
        now, final = int(counts[stop - 1]) + 1 if stop else start_count, first == stop
        errors = bool(final and lost) << list(ERRORS).index("overflow")
        status = errors, final, now % 2**32, now >> 31 & 0xFFFF, 0, first, lost * final
        head = struct.pack("<3B", link.VERSION, link.Message.REPORT, sequence % 256)
        payload = head + REPORT_HEADER.pack(1, *status)[len(head) :] + wire[first:stop].tobytes()
        yield encode_frame(payload)[1:]


_FULL_REPORT_BYTES = REPORT_HEADER.size + _REPORT_EVENTS * WIRE_EVENT.itemsize + link.CRC_BYTES + 2
# What a record costs on the wire, and how records are written there.
_WIRES = {
    "legacy": (RECORD_BYTES, _legacy_bytes),
    "framed": (_FULL_REPORT_BYTES / _REPORT_EVENTS, _framed_bytes),
}

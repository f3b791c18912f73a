"""From a run's reports to its events, and the account of those that did not arrive."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

DEVICE_EVENT = np.dtype([("tick", "i8"), ("channel", "i4"), ("unit", "i4"), ("kind", "i4")])

REPORT_HEADER = struct.Struct("<3xBHHIHHII")
WIRE_EVENT = np.dtype([("time", "<u4"), ("channel", "<u2"), ("unit", "u1"), ("kind", "u1")])
_HALF = 2**31


@dataclass
class Status:
    """A run so far. Events that the device produced = `received` + `lost` + those on their way."""

    ticks: int = 0
    first_ticks: int = 0  # in the first report that we saw
    received: int = 0
    dropped: int = 0  # by the device, when they came faster than the wire could take them
    missed: int = 0  # sent, but damaged or not read in time, or sent before we joined
    error_flags: int = 0
    consumed: int = 0  # bytes of streamed samples
    finished: bool = False

    @property
    def lost(self) -> int:
        return self.dropped + self.missed


def nearest(low_bits: int, near: int, bits: int = 32) -> int:
    """The count with these low `bits` that is nearest to `near`."""
    half = 1 << bits - 1
    return near + (low_bits - near + half) % (2 * half) - half


class Ledger:
    """Follows one run. Each report stands alone, so any of them may be missing.

    Its ticks count from time 0, when the device's own count is `first_tick`.
    """

    def __init__(self, run: int, first_tick: int = 0) -> None:
        self.run, self._first_tick = run, first_tick
        self.status = Status()
        self.begun = False
        self.superseded = False  # the device has since been reset, or started by another host
        # By a flag's bit: the ticks of the last report without it, and of the first with it.
        self.first_flagged: dict[int, tuple[int, int]] = {}
        self.error_ticks: dict[int, int] = {}
        self.gaps: list[int] = []  # the places in the last `take` before which events are missing
        self._gaps: list[int] = []
        self._bodies: list[bytes] = []
        self._times: list[int] = []

    def add(self, report: bytes) -> None:
        count, spare = divmod(len(report) - REPORT_HEADER.size, WIRE_EVENT.itemsize)
        if count < 0 or spare:
            return
        run, errors, flags, time, epoch, consumed, sent, lost = REPORT_HEADER.unpack_from(report)
        if run != self.run or self.superseded:
            self.superseded = self.begun
            return
        status = self.status
        expected = status.received + status.missed
        gap = nearest(sent, expected) - expected if self.begun else sent
        if gap < 0:  # a copy of one that we have
            return
        # The epoch and the time are read a moment apart, and overlap by a bit to allow for it.
        before = status.ticks
        status.ticks = nearest(time, epoch * _HALF + _HALF // 2) - self._first_tick
        if not self.begun:
            self.begun, status.first_ticks = True, status.ticks
        for bit in range((risen := errors & ~status.error_flags).bit_length()):
            if risen >> bit & 1:
                self.first_flagged[bit] = before, status.ticks
        if gap:
            self._gaps.append(sum(map(len, self._bodies)) // WIRE_EVENT.itemsize)
        status.received += count
        status.missed += gap
        status.dropped += (lost - status.dropped) % 2**32
        status.consumed += (consumed - status.consumed) % 2**16
        status.error_flags |= errors
        status.finished = bool(flags & 1)
        if count:
            self._bodies.append(report[REPORT_HEADER.size :])
            self._times.append(status.ticks)

    def take(self) -> NDArray[np.void]:
        """The events since the last call, as `DEVICE_EVENT`."""
        wire = np.frombuffer(b"".join(self._bodies), WIRE_EVENT)
        counts = np.fromiter(map(len, self._bodies), np.intp) // WIRE_EVENT.itemsize
        near = np.repeat(np.array(self._times, np.int64), counts)
        self._bodies, self._times, self.gaps, self._gaps = [], [], self._gaps, []
        events = np.empty(len(wire), DEVICE_EVENT)
        events["tick"] = near + (wire["time"] - near - self._first_tick + _HALF) % 2**32 - _HALF
        for name in ("channel", "unit", "kind"):
            events[name] = wire[name]
        return events

"""Records, and the legacy protocol's stream of them.

A record is a `DEVICE_EVENT` of kind `PULSES`: its `channel` has a bit for each input that rose.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....host.events import Events, make_events
from ....host.link import DEVICE_EVENT
from ....spec.acquire import RECORD_BYTES
from ....spec.link import TIME_BITS, Kind

Records = NDArray[np.void]

WIRE_RECORD = np.dtype([("flags", "u1"), ("count", ">u4")])
_WRAP = 2**TIME_BITS
_NEAR = 2**22  # ticks: random bytes fall this close to a count once in a thousand times
_AT_ONCE = 4096  # records
_LOOK_AHEAD = 8  # records
_BAD_FLAGS_BITS = 32
_CONVINCING_BITS = 4


def make_records(ticks: ArrayLike = (), flags: ArrayLike = ()) -> Records:
    records = np.zeros(np.size(ticks), DEVICE_EVENT)
    records["tick"], records["channel"], records["kind"] = ticks, flags, Kind.PULSES
    return records


def pulses_of(records: Records, tick_hz: float) -> Events:
    """An event for each flag of each record."""
    rows, inputs = np.nonzero(records["channel"][:, None] >> np.arange(8) & 1)
    ticks = records["tick"][rows]
    return make_events(time_s=ticks / tick_hz, sample=ticks, channel=inputs)


def _timely(steps: NDArray, waits: NDArray) -> NDArray[np.bool_]:
    """Whether each step of the count is short, or about as long as the host waited for it."""
    return (steps > 0) & ((steps < _NEAR) | (abs(steps - waits) < _NEAR))


class RecordDecoder:
    """Decodes the stream however it is cut up, and counts ticks from the start across wraps.

    The stream has no markers. A record whose count does not follow from the last is held until a
    few more have come, which show whether time has jumped or bytes were lost.

    Attributes
    ----------
    bad_records
        Those that named no input, or one that does not exist. They are left out.
    slips
        How often bytes were skipped to get back in step, or a count was damaged.
    """

    def __init__(self, inputs: int, start_count: int = 0) -> None:
        self._inputs, self._start_count = inputs, start_count
        self._bytes, self._arrivals = np.empty(0, np.uint8), np.empty(0, np.int64)
        self._tick = self._arrived = -1  # of the last record
        self.bad_records = self.slips = 0

    @property
    def leftover(self) -> int:
        """Bytes that are not yet decoded. After `finish`, those of a record that was cut short."""
        return len(self._bytes)

    def feed(self, data: bytes, now: int = 0) -> Records:
        """The records that `data` completes.

        `now` is the host's own rough time in ticks. It tells how often the count wrapped during a
        long silence; without it, a silence is taken to be shorter than one wrap.
        """
        self._bytes = np.append(self._bytes, np.frombuffer(data, np.uint8))
        self._arrivals = np.append(self._arrivals, np.full(len(data), now, np.int64))
        return self._decode((_LOOK_AHEAD + 1) * RECORD_BYTES)

    def finish(self) -> Records:
        """The records that were still held, when no more will come."""
        return self._decode(RECORD_BYTES)

    def _decode(self, enough_to_judge: int) -> Records:
        found = [make_records()]
        while self.leftover >= RECORD_BYTES:
            flags, steps, waits = self._peek(0, _AT_ONCE)
            timely = _timely(steps, waits)
            timely &= flags > 0 if self._tick >= 0 else self._exist(flags)
            if timely[0]:
                count = len(timely) if timely.all() else int(timely.argmin())
                found.append(self._accept(flags[:count], steps[:count]))
            elif self.leftover < enough_to_judge:
                break
            elif skip := self._misalignment():
                self.slips += 1
                self._drop(skip)
            elif not self._exist(flags[0]):
                self.bad_records += 1
                self._drop(RECORD_BYTES)
            elif skip := self._damaged_bytes():
                self.slips += 1
                self._drop(skip)
            else:
                # A little way back is no wrap: the last count was damaged.
                back = steps[0] - waits[0] > _WRAP - _NEAR and steps[0] + self._tick >= _WRAP
                self.slips += int(back)
                found.append(self._accept(flags[:1], steps[:1] - _WRAP * back))
        return np.concatenate(found)

    def _peek(self, skip: int, most: int) -> tuple[NDArray, NDArray, NDArray]:
        """The flags of the records after `skip` bytes, and the ticks and host's time to each."""
        count = min(most, max(0, self.leftover - skip) // RECORD_BYTES)
        span = slice(skip, skip + count * RECORD_BYTES)
        wire = self._bytes[span].view(WIRE_RECORD)
        counts = wire["count"].astype(np.int64)
        steps = np.diff(counts, prepend=self._tick + self._start_count) % _WRAP
        waits = np.diff(self._arrivals[span][::RECORD_BYTES], prepend=self._arrived)
        wraps = np.maximum(0, (waits - steps + _WRAP // 2) // _WRAP)
        return wire["flags"].astype(np.int64), steps + _WRAP * wraps, waits

    def _misalignment(self, first: int = 0) -> int:
        """The bytes to skip so that the next records are the least surprising, in bits each."""
        surprise, sound = [], []
        for skip in range(RECORD_BYTES):
            flags, steps, _ = self._peek(first + skip, _LOOK_AHEAD)
            bits = np.log2((steps - 1) % _WRAP + 1) + _BAD_FLAGS_BITS * ~self._exist(flags)
            surprise.append(bits.mean() if len(bits) else np.inf)
            sound.append(len(flags) * self._exist(flags).all())
        least = _LOOK_AHEAD // 2 if sound[0] else 2
        others = [skip for skip in range(1, RECORD_BYTES) if sound[skip] >= least]
        best = min(others, key=surprise.__getitem__, default=0)
        return best if surprise[best] < surprise[0] - _CONVINCING_BITS else 0

    def _damaged_bytes(self) -> int:
        """Those of the coming record, if the one after it follows from the last that was kept."""
        skip = RECORD_BYTES + self._misalignment(RECORD_BYTES)
        _, steps, waits = self._peek(skip, 1)
        return skip if self._tick >= 0 and _timely(steps, waits).any() else 0

    def _exist(self, flags: NDArray) -> NDArray[np.bool_]:
        return (flags > 0) & (flags < 2**self._inputs)

    def _accept(self, flags: NDArray, steps: NDArray) -> Records:
        ticks, good = self._tick + np.cumsum(steps), self._exist(flags)
        self._tick = int(ticks[-1])
        self._arrived = int(self._arrivals[(len(flags) - 1) * RECORD_BYTES])
        self.bad_records += int((~good).sum())
        self._drop(len(flags) * RECORD_BYTES)
        return make_records(ticks[good], flags[good])

    def _drop(self, count: int) -> None:
        self._bytes, self._arrivals = self._bytes[count:], self._arrivals[count:]

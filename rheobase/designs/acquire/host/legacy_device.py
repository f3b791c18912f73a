"""A device that speaks the legacy protocol, behind the interface of one that is framed."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....host.link import Device
from ....host.link.port import Port
from ....spec.acquire import START, AcquireParameters
from ....spec.errors import InputError, ToolError
from ....spec.link import Identity
from .records import RecordDecoder, Records, make_records
from .stimuli import LONGEST_FRAME_BYTES, Stimulus

_QUIET_S = 2.0  # after which a device that is as quick as our clock has nothing more to say
_FIRST_QUIET_S = 10.0  # the same, before a first record has shown how quick it is
_SLOWEST = 20  # times slower than our clock that an emulator is waited for
_CUT_S = 0.25  # after which the rest of a record will not come
_AHEAD_S = 1.0  # of our clock, past which a count began before our start
_WRITE_BYTES = 1024
_SNIFF_BYTES = 4096


class LegacyDevice(Device):
    """It cannot name itself, stop, or tell of an error, so `parameters` must be its own.

    A run of a given length ends when the records have passed it, or our clock has and the device
    is silent. `errors` are the faults that we find in its stream.
    `stimulus`, if it is set before `start`, is kept ahead of the pulses on input 0.
    """

    stimulus: Stimulus | None = None

    def __init__(self, port: str | Port, parameters: AcquireParameters) -> None:
        self._p = parameters
        super().__init__(port, baud=parameters.baud)
        self._decoder = RecordDecoder(parameters.inputs, parameters.start_count)
        self._records: list[Records] = []
        self._began = time.monotonic()
        self._limit = math.inf  # in ticks
        self._heard_s = self._recorded_s = 0.0  # by our clock, of the last byte and the last record
        self._counted = self._bytes = self._loads = self._frames_sent = 0
        self._first_tick = 0  # from which the run's length counts
        self._cut = self._started_earlier = self._last_was_past = False

    @property
    def errors(self) -> dict[str, str]:
        decoder = self._decoder
        found = {
            "unknown_input": decoder.bad_records
            and f"{decoder.bad_records} record(s) named an input that does not exist, and were "
            f"left out; the others are kept. If the device has more than {self._p.inputs} inputs, "
            "say so with -s inputs=N. If not, check the cable and the baud.",
            "out_of_step": decoder.slips
            and f"Bytes were missing or wrong at {decoder.slips} place(s) in the stream, so a "
            "record there may be lost or wrong; the others are kept. Check the cable.",
            "cut_record": self._cut
            and f"The stream was cut mid-record: its last {decoder.leftover} byte(s) are an "
            "incomplete record, and were left out; the others are kept. Check the cable.",
            "started_earlier": self._started_earlier
            and "The device was already counting, so times are from its first start command, and "
            "it may hold older stimuli. Reset it before a recording.",
        }
        return {name: message for name, message in found.items() if message}

    def run_under_way(self) -> bool:
        return False

    def join(self, ticks: int | None = None) -> None:
        raise InputError("a legacy device is always joined if it is running. Leave out --join.")

    def reset(self) -> None:
        """Only its button can."""

    def start(self, ticks: int | None = None, samples: Iterable[NDArray] | None = None) -> None:
        self._limit = math.inf if ticks is None else ticks
        self._feed()
        self._connection.port.write(bytes([START]))
        self._began = time.monotonic()

    def stop(self) -> None:
        """Stop listening. The device counts on."""
        self._finish(cut=self._now_s() - self._heard_s > _CUT_S)

    def poll(self) -> Records:
        try:
            self._listen()
            self._feed()
        except ToolError:
            self._finish(cut=True)
            raise
        return self.take()

    def take(self) -> Records:
        records, self._records = np.concatenate([make_records(), *self._records]), []
        return records

    def _identify(self) -> Identity:
        return replace(self._p.identity(), errors={})

    def _now_s(self) -> float:
        return time.monotonic() - self._began

    def _listen(self) -> None:
        data, now_s, tick_hz = self._connection.port.read(), self._now_s(), self._p.tick_hz
        if data:
            if self._bytes < _SNIFF_BYTES and self._connection.decoder.feed(data):
                raise InputError(f"{self.port_name} speaks the framed link. Leave out --protocol.")
            self._heard_s, self._bytes = now_s, self._bytes + len(data)
        records = self._decoder.feed(data, round(now_s * tick_hz))
        over = self._keep(records)
        self.status.ticks = self._counted + round((now_s - self._recorded_s) * tick_hz)
        if over or self._has_said_all(now_s):
            self._finish(cut=now_s - self._heard_s > _CUT_S)
            self.status.ticks = max(self._counted, int(self._limit))

    def _has_said_all(self, now_s: float) -> bool:
        """Whether it is silent, and at the pace that it has shown, past the run's end."""
        counted_s = self._counted / self._p.tick_hz
        slowness = min(_SLOWEST, max(1, self._recorded_s / (counted_s + _CUT_S / 10)))
        end_s = slowness * self._limit / self._p.tick_hz
        quiet_s = _QUIET_S if self._bytes else _FIRST_QUIET_S
        return now_s > end_s and now_s - self._heard_s > quiet_s

    def _keep(self, records: Records) -> bool:
        """Keep those within the run, and tell whether it is over."""
        self.status.missed = self._decoder.bad_records + self._decoder.slips
        if not len(records):
            return False
        now_s, tick_hz, ticks = self._now_s(), self._p.tick_hz, records["tick"]
        if not self.status.received and ticks[0] > (now_s + _AHEAD_S) * tick_hz:
            self._started_earlier, self._first_tick = True, int(ticks[0])
        past = ticks >= self._first_tick + self._limit
        # It takes two in a row, since one may be a damaged count.
        over = bool((past & np.append(self._last_was_past, past[:-1])).any())
        within, self._last_was_past = records[~past], bool(past[-1])
        if len(within):
            self._records.append(within)
            self.status.received += len(within)
            self._counted, self._recorded_s = int(within["tick"][-1]) + 1, now_s
            self._loads += int((within["channel"] & 1).sum())
        return over

    def _finish(self, *, cut: bool) -> None:
        self._keep(self._decoder.finish())
        self._cut = cut and self._decoder.leftover > 0
        self.status.missed += self._cut
        self.status.ticks = max(self.status.ticks, self._counted)
        self.status.finished = True

    def _feed(self) -> None:
        """A serial port has no flow control, so never send more than the ring is sure to hold."""
        due = self._loads + self._p.ring_bytes // LONGEST_FRAME_BYTES
        if self.stimulus and due > self._frames_sent and not self.status.finished:
            requests = self.stimulus.encode(self._frames_sent, due).tobytes()
            self._frames_sent = due
            for first in range(0, len(requests), _WRITE_BYTES):
                self._connection.port.write(requests[first : first + _WRITE_BYTES])

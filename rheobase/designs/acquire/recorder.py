"""`record` for `acquire`, under either protocol."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.acquire import LegacyDevice, pulses_of
from ...host.events import no_events
from ...host.journal import Journal
from ...host.link import Device
from ...report.acquire import dac_section, input_intervals_section, ring_section
from ...report.page import Section
from ...spec.link import Kind
from ..record.recorder import Recorder

_FIRST_EVENTS = 200_000  # for the intervals, which an even sample of the events would falsify
_MOST_LEVELS = 2000
_BLOCK_FRAMES = 4096


class AcquireRecorder(Recorder):
    """Plays the stimulus, makes an event of each flag, and keeps the device's bytes too."""

    LOSS_ADVICE = "Each was a record of one tick. Build with a higher baud, or a larger SRAM."

    def __init__(self, device: Device, folder: Path) -> None:
        self._stream, self._unwritten = Journal(folder / "stream.bin"), bytearray()
        super().__init__(device, folder)
        device.tap(self._unwritten.extend)
        self._first, self._loads_s, self._records = no_events(), [np.empty(0)], 0
        self._tells_level = "ring_bytes" in device.registers
        self._levels: list[tuple[float, int]] = []
        self._look_every_s, self._looked_s, self._peak = 0.1, 0.0, 0

    def start(self, ticks: int | None, samples: Iterable[NDArray] | None) -> None:
        device, stimulus = self.device, self.stimulus
        if isinstance(device, LegacyDevice):
            device.stimulus = stimulus
            device.start(ticks)
            return
        blocks = []
        if stimulus:
            frames = len(stimulus.frames)
            firsts = range(0, frames, _BLOCK_FRAMES)
            blocks = [stimulus.encode(at, min(at + _BLOCK_FRAMES, frames)) for at in firsts]
        device.write({"stimulus_bytes": sum(map(len, blocks))})
        device.start(ticks, blocks or None)

    def take(self, arrived: NDArray[np.void]) -> None:
        records = arrived[arrived["kind"] == Kind.PULSES]
        events = pulses_of(records, self.device.identity.tick_hz)
        loads = int(self.counts[0])
        self.write(events)
        self._stream.append(bytes(self._unwritten))
        self._unwritten.clear()
        self._records += len(records)
        if len(events) and len(self._first) < _FIRST_EVENTS:
            self._first = np.concatenate([self._first, events])
        if self.stimulus and loads < min(len(self.stimulus.frames), self.counts[0]):
            self._loads_s.append(events["time_s"][events["channel"] == 0])
        if self._tells_level and self.device.seconds > self._looked_s + self._look_every_s:
            self._look_at_the_ring()

    def end(self) -> None:
        if self._tells_level:
            self._look_at_the_ring()
            self.take(self.device.take())

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._stream.close()

    def warnings(self) -> list[str]:
        if self._records or not isinstance(self.device, LegacyDevice):
            return []
        return [
            "No record came. The legacy protocol cannot tell quiet inputs from a missing board: "
            "check the port, the baud, and that the LEDs show activity."
        ]

    def findings(self, seconds: float) -> tuple[Mapping[str, Any], Sequence[Section]]:
        stimulus = self.stimulus
        summary: dict[str, Any] = {"records": self._records, "stimulus": stimulus and stimulus.name}
        sections = [*super().findings(seconds)[1], input_intervals_section(self._first)]
        if self._levels:
            summary["ring_peak"], (times, levels) = self._peak, np.transpose(self._levels)
            size = self.device.identity.parameters["sram_bytes"] // 2
            how = f"Read every {self._look_every_s:g} s; the device keeps the peak itself."
            sections.append(ring_section(times, levels, self._peak, size, how))
        else:
            sections.append(Section("Ring occupancy", ["The device did not tell it."]))
        frames = stimulus.frames if stimulus else np.empty((0, 0))
        loads_s = np.concatenate(self._loads_s)[: len(frames)]
        how = "Not measured: these are the stimulus's rows at the pulses that input 0 recorded."
        return summary, [*sections, dac_section(loads_s, frames[: len(loads_s)], seconds, how)]

    def _look_at_the_ring(self) -> None:
        device = self.device
        self._looked_s = device.seconds
        self._levels.append((device.seconds, device.read("ring_bytes")))
        self._peak = device.read("ring_peak")
        if len(self._levels) > _MOST_LEVELS:
            self._levels, self._look_every_s = self._levels[::2], 2 * self._look_every_s

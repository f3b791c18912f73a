"""The samples of a recording from a device: saved, served, measured and accounted for."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..host.link import DEVICE_EVENT, Device
from ..host.link.signal import checked_choice
from ..host.recordings import Layout, open_recording
from ..host.recordings.digitize import Digitized, digitize
from ..host.recordings.recording import Pause
from ..host.signal.ephys_socket import EphysSocket
from ..host.signal.noise import NoiseMeter
from ..host.signal.open_ephys import OpenEphysWriter
from ..host.triggers import TriggerPairs, was_withheld
from ..spec.errors import InputError
from ..spec.link import Kind
from ..spec.signal import SAMPLE_BITS

logger = logging.getLogger(__name__)

FOLDER = "signal"
# Open Ephys counts its TTL lines from 1. The first are left to a board's inputs.
UNKNOWN_OUTPUT_LINE = 16
FIRST_OUTPUT_LINE = 17

_MOST_GAPS = 1000  # in the summary; the sample numbers have them all
_MOST_DRAWN = 1 << 27  # samples, since the report reads them twice


class SavedSignal:
    """Checks the choice and opens the socket when made, and writes nothing before `begin`.

    It accounts for the frames from `first` on: each one is `saved` or counted as `lost`.
    """

    def __init__(self, device: Device, choice: Iterable[int] | str, socket: int | None) -> None:
        identity = device.identity
        self.channels = checked_choice(identity, choice)
        if not (self.channels and identity.signal):
            raise InputError("--signal must name a channel, as in --signal 0,3 or --signal all.")
        self._device, self._offer, self._rate_hz = device, identity.signal, identity.tick_hz
        self._cut_bits = max(self._offer.width - SAMPLE_BITS, 0)
        self._count_uv = self._offer.count_uv and self._offer.count_uv * 2**self._cut_bits
        self.noise = NoiseMeter(self._rate_hz, self._count_uv)
        self._trains = TriggerPairs(1, tells_ends="pulses_given" in device.registers)
        self.first: int | None = None
        self.saved = self.stop = 0
        self._gaps: list[tuple[int, int]] = []
        self._risen: dict[int, int] = {}  # when each digital input that is high rose
        self._socket = None
        if socket is not None:
            self._socket = EphysSocket(socket, len(self.channels), self._rate_hz)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._socket:
            self._socket.close()

    def begin(self, folder: Path, *, joined: bool) -> None:
        self._folder, self.first = folder / FOLDER, None if joined else 0
        self._writer = OpenEphysWriter(self._folder, self._rate_hz, self.channels, self._offer)
        if self._socket:
            logger.info(
                "Serving the signal on port %d. In Ephys Socket, set the frequency to %g, the "
                "scale to %g and the offset to 0.",
                *(self._socket.port, self._rate_hz, self._count_uv or 1),
            )

    def take(self, arrived: NDArray[np.void], end: float) -> None:
        """Save a poll's stimuli, and its edges and samples up to the frame `end`."""
        self._take_edges(arrived[(arrived["kind"] == Kind.EDGE) & (arrived["tick"] < end)])
        for number, piece in enumerate(np.split(arrived, self._device.gaps)):
            if number:
                self._trains.gap()
            self._take_events(piece)
        for block in self._device.take_signal():
            if block.first >= end:
                return
            if block.stop > end:
                block = block._replace(samples=block.samples[: int(end) - block.first])
            self._writer.write(block)
            if self.first is None:
                self.first = self.stop = block.first
            if block.first > self.stop and len(self._gaps) < _MOST_GAPS:
                self._gaps.append((self.stop, block.first))
            self.saved, self.stop = self.saved + len(block.samples), block.stop
            self.noise.add(block)
            if self._socket:
                self._socket.send(block.samples)

    def _take_events(self, arrived: NDArray[np.void], *, last: bool = False) -> None:
        """Each train becomes a high of its output's line, once its end is known."""
        if not (len(arrived) or last):
            return
        triggers = self._trains.take(arrived, lambda events: events, last=last)
        fired = triggers[~was_withheld(triggers)]
        for rise, end, output in fired[["fired_s", "ended_s", "output"]].tolist():
            if math.isfinite(rise):
                line = UNKNOWN_OUTPUT_LINE if output < 0 else FIRST_OUTPUT_LINE + output
                self._writer.write_high(line, round(rise), round(np.fmax(end, rise + 1)))

    def _take_edges(self, edges: NDArray[np.void]) -> None:
        """A high whose fall was lost lasts a frame, and one whose rise was lost is left out."""
        frames, states = [], []
        for tick, line, level in edges[["tick", "channel", "unit"]].tolist():
            if (rise := self._risen.pop(line, None)) is not None:
                frames += [rise, min(rise + 1, tick) if level else tick]
                states += [line + 1, -line - 1]
            if level:
                self._risen[line] = tick
        self._writer.write_edges(frames, states)

    def close(self) -> None:
        try:
            while self._risen:
                line, rise = self._risen.popitem()
                self._writer.write_high(line + 1, rise, max(self.stop, rise + 1))
            self._take_events(np.empty(0, DEVICE_EVENT), last=True)
        finally:
            self._writer.close()

    def lost(self, ticks: int | None) -> int:
        """Frames, of a run that ended after `ticks`. Until it ends, more may be on their way."""
        return max(ticks or 0, self.stop) - self.first - self.saved if self.first is not None else 0

    def summary(self, ticks: int | None) -> dict[str, Any]:
        missing_end = ticks and self.first is not None and ticks > self.stop
        gaps = [*self._gaps, (self.stop, ticks)] if missing_end else self._gaps
        noise = self.noise.measure()
        return {
            "folder": FOLDER,
            "channels": self.channels,
            "first_frame": self.first,
            "frames": self.saved,
            "lost_frames": self.lost(ticks),
            "gaps": gaps,
            "count_uv": self._count_uv,
            "noise": [round(each.sigma, 3) for each in noise],
            "stuck": [each.channel for each in noise if each.stuck],
        }

    def row(self, ticks: int) -> tuple[str, str]:
        """For the report's table of the run."""
        frames = f"{self.saved} frames of {len(self.channels)} channel(s)"
        return "signal", f"{frames} in {FOLDER}/, {self.lost(ticks)} lost"

    def warnings(self, ticks: int) -> list[str]:
        warnings = []
        if lost := self.lost(ticks):
            warnings.append(
                f"{lost} frames of the signal were lost: they gave way to events, or were damaged "
                "on the wire or not read in time. They are jumps in its sample numbers, which neo "
                "and SpikeInterface ignore, so there the later samples come early."
            )
        if not self.saved:
            warnings.append("No frame of the signal arrived.")
        if self._cut_bits:
            warnings.append(
                f"The signal has the top {SAMPLE_BITS} of each sample's {self._offer.width} bits."
            )
        return warnings

    def for_report(self) -> Digitized | None:
        """Its start, read back from its files, on the run's clock. After `close`."""
        if not self.saved:
            return None
        recording = open_recording(self._folder, Layout())
        frames = min(recording.frames, _MOST_DRAWN // len(self.channels))
        pauses = [each for each in recording.pauses if each.after_s * self._rate_hz < frames - 0.5]
        late = [Pause(0, recording.clock_s)] if recording.clock_s else []
        recording = replace(recording, frames=frames, pauses=(*late, *pauses))
        return digitize(recording, self._offer.width)

"""A recording that `record` streams to a device, and the known spikes of a run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.events import Events
from ...host.events.table import read_event_table
from ...host.recordings import Layout, Recording
from ...host.recordings.digitize import Digitized
from ...host.recordings.recording import spans
from ...simulator.emulator.sampled import read_frames
from ...spec.errors import InputError
from ...spec.link import Identity
from ..design import Request
from ..replay.recording_input import condition, input_summary, open_input
from ..sampled import columns_for


@dataclass(frozen=True)
class StreamedInput:
    """`columns` are the device's channels that the signal's go to."""

    recording: Recording  # at its own rate
    signal: Digitized
    columns: list[int]
    channels: int
    built_in: bool

    def blocks(self) -> Iterator[NDArray[np.int64]]:
        for span in spans(0, self.signal.recording.frames, self.channels):
            yield read_frames(self.signal, self.columns, self.channels, *span)

    def place(self, events: Events) -> Events:
        """The device's events with the recording's times and channel numbers, as `sim` has them."""
        recording = self.signal.recording
        numbers = np.arange(self.channels)
        numbers[self.columns] = recording.channels
        events = events.copy()
        events["time_s"] = recording.times(events["sample"])
        events["channel"] = numbers[events["channel"]]
        return events

    def summary(self) -> dict[str, Any]:
        return input_summary(self.recording, self.signal) | {"device_channels": self.columns}

    def warnings(self) -> list[str]:
        synthetic = (
            "These events are not from an experiment: the device has source=host and no INPUT was "
            "given, so it was fed the built-in signal."
        )
        own = [*self.signal.recording.warnings, *self.signal.warnings()]
        return [synthetic] * self.built_in + own


def prepare_input(
    identity: Identity, request: Request
) -> tuple[StreamedInput | None, Events | None]:
    """What to stream, if the device takes samples from us, and the known spikes, if any."""
    if identity.streamed_bits:
        rate = {"rate_hz": identity.tick_hz}
        recording, truth, _ = open_input(replace(request, settings=rate))
        columns = columns_for(recording, identity.channels)
        signal = condition(recording, identity.tick_hz, identity.streamed_bits, request)
        built_in = request.input is None
        return StreamedInput(recording, signal, columns, identity.channels, built_in), truth
    if (request.input, request.layout, request.pick, request.gain) != (None, Layout(), None, None):
        raise InputError(
            "this device has its own source, so INPUT and its options do not apply. Leave them "
            "out, or build it with source=host."
        )
    return None, read_event_table(request.truth).events if request.truth else None

"""A recording that `record` streams to a device, and the known spikes of a run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..host.event_table import read_event_table
from ..host.events import Events
from ..host.recordings.digitize import Digitized
from ..host.recordings.recording import spans
from ..simulator.emulator.sampled import read_frames
from ..spec.errors import InputError
from ..spec.link import Identity
from .design import Request
from .recording_replay import open_input
from .sampled import columns_for, condition


@dataclass(frozen=True)
class StreamedInput:
    """`columns` are the device's channels that the signal's go to."""

    signal: Digitized
    columns: list[int]
    channels: int

    def blocks(self) -> Iterator[NDArray[np.int64]]:
        for span in spans(0, self.signal.recording.frames, self.channels):
            yield read_frames(self.signal, self.columns, self.channels, *span)


def prepare_input(
    identity: Identity, request: Request
) -> tuple[StreamedInput | None, Events | None]:
    """What to stream, if the device takes samples from us, and the known spikes, if any."""
    if identity.streamed_bits:
        rate = {"rate_hz": identity.tick_hz}
        recording, truth, _ = open_input(replace(request, settings=rate))
        columns = columns_for(recording, identity.channels)
        signal = condition(recording, identity.tick_hz, identity.streamed_bits, request)
        return StreamedInput(signal, columns, identity.channels), truth
    if replace(request, seconds=None, truth=None) != Request({}, progress=request.progress):
        raise InputError(
            "this device has its own source, so INPUT and its options do not apply. Leave them "
            "out, or build it with source=host."
        )
    return None, read_event_table(request.truth).events if request.truth else None

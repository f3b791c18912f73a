"""What the designs that take many channels of samples have in common."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from ..gateware.instrument import Instrument
from ..host.recordings import Recording
from ..simulator.backends import Runner
from ..simulator.emulator import EmulatedBoard
from ..simulator.emulator.sampled import sampled_board
from ..simulator.replay import Processor
from ..spec.channels import MOST_CHANNELS, ChannelParameters
from ..spec.errors import InputError
from .design import Hosted, Request
from .record.recorder import Recorder
from .replay.experiment import RecordingReplay, SampleFormat
from .replay.recording_input import LEAST_RATE_HZ, condition, open_input

logger = logging.getLogger(__name__)

C = TypeVar("C", bound=ChannelParameters)

CORE_PORT_NOTES = {
    "samples__payload": "a signed sample for each lane, lane 0 lowest; channels in order from 0",
    "events__payload": "kind in bits 63:56, unit 55:48, channel 47:32, frame number 31:0",
    "registers__request__payload": "write in bit 52, address 51:32, value 31:0",
    "registers__reply__payload": "the value read, in the clock that the request is taken",
    "restart": "resets all but the registers",
    "idle": "every sample that was taken has had its events delivered",
    "rst": "synchronous reset, active high",
}


def for_recording(record: type[C], settings: Mapping[str, Any], recording: Recording) -> C:
    """Parameters whose `channels`, and `rate_hz` unless it was given, are the recording's."""
    channels = len(recording.channels)
    if channels > MOST_CHANNELS:
        raise InputError(
            f"{recording.name} has {channels} channels, and the circuit takes {MOST_CHANNELS}. "
            f"Play them in parts, as with --pick 0-{MOST_CHANNELS - 1}."
        )
    resolved = {"rate_hz": max(recording.rate_hz, LEAST_RATE_HZ), **settings, "channels": channels}
    if settings.get("lanes"):
        resolved["lanes"] = min(settings["lanes"], channels)
    return record(**resolved)


def sample_format(parameters: ChannelParameters) -> SampleFormat:
    p = parameters
    return SampleFormat(p.rate_hz, p.width, LEAST_RATE_HZ, p.beat_clocks)


def columns_for(recording: Recording, channels: int) -> list[int]:
    """A device's channel for each of the recording's: its own number, if they all fit."""
    if max(recording.channels) < channels:
        return list(recording.channels)
    if len(recording.channels) > channels:
        raise InputError(
            f"{recording.name} has {len(recording.channels)} channels, and the device {channels}. "
            f"Choose among them, as with --pick 0-{channels - 1}."
        )
    return list(range(len(recording.channels)))


def hosted(
    record: type[C],
    instrument: Callable[[C], Instrument],
    recorder: type[Recorder] = Recorder,
    *,
    follows_rate: bool = True,
) -> Hosted[C]:
    """The host link of a design whose instrument is a `SampledInstrument`."""

    def emulation(request: Request) -> EmulatedBoard:
        recording = open_input(request)[0]
        usual = record()
        fitted: dict[str, Any] = {"channels": max(usual.channels, len(recording.channels))}
        if follows_rate:
            fitted["rate_hz"] = max(recording.rate_hz, LEAST_RATE_HZ)
        p = record(**{**fitted, **request.settings})
        p = replace(p, clock_hz=p.clock)
        if p.source == "host" and request.input is not None:
            raise InputError(
                "with source=host, the host sends the samples. Give INPUT to `record`."
            )
        signal = condition(recording, p.rate_hz, p.width, request)
        for warning in (*recording.warnings, *signal.warnings()):
            logger.warning("%s", warning)
        columns = columns_for(recording, p.channels)
        if columns != list(recording.channels):
            pairs = ", ".join(
                f"{a} → {b}" for a, b in zip(recording.channels, columns, strict=True)
            )
            logger.warning("The file's channels play into the device's, from 0: %s.", pairs)
        return sampled_board(instrument(p), p, signal, columns)

    return Hosted(instrument, emulation, recorder)


def following_the_recording(
    record: type[C], processor: Callable[[C, int, Runner], Processor]
) -> RecordingReplay[C]:
    return RecordingReplay(
        lambda settings, recording: for_recording(record, settings, recording),
        sample_format,
        processor,
    )

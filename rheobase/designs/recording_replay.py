"""The experiment of every design that takes a recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from ..flow.target import P
from ..host.event_table import read_event_table
from ..host.event_warnings import DeadTime
from ..host.events import Events
from ..host.recordings import Recording, open_recording
from ..host.recordings.digitize import Digitized, digitize
from ..host.recordings.resample import resample
from ..host.recordings.synthetic import synthetic_recording
from ..host.scoring import SKIPPED_S, score
from ..report.decision import Decision
from ..report.page import Section, Table
from ..report.scores import score_section
from ..report.traces import trace_sections
from ..simulator.backends import Runner
from ..simulator.replay import Processor, replay
from ..spec.errors import InputError
from ..spec.parameters import Parameters
from .design import Outcome, Request
from .replay_hooks import Extras, Played


@dataclass(frozen=True)
class SampleFormat:
    """What a circuit takes in."""

    rate_hz: float
    bits: int
    least_rate_hz: float  # of a recording that still holds the design's band
    clocks_per_sample: float


def _dead_time_ms(parameters: Parameters) -> DeadTime | None:
    milliseconds = getattr(parameters, "dead_time_ms", None)
    return None if milliseconds is None else DeadTime(milliseconds / 1000)


@dataclass(frozen=True)
class RecordingReplay(Generic[P]):
    """Resamples a recording, fits it to the input, plays it, and scores the events.

    configure
        Resolves the parameters that follow the recording's layout.
    calibrate
        Resolves those that follow the signal, such as a threshold. It keeps the sample format.
    extras
        Gives the design's own summary keys, sections and warnings, and may write files.
    part
        Only if no channel affects another: the parameters of a circuit for just these columns.
        A wide replay is then spread over the cores.
    decision
        The model's decision signal for one column, given its counts from the first frame on.
    dead_time
        For the warning of spikes counted twice. By default, `dead_time_ms` if there is one.
    """

    configure: Callable[[Mapping[str, Any], Recording], P]
    sample_format: Callable[[P], SampleFormat]
    processor: Callable[[P, int, Runner], Processor]
    calibrate: Callable[[P, Digitized], P] = lambda parameters, signal: parameters
    extras: Callable[[Played[P]], Extras] = lambda played: Extras()
    part: Callable[[P, range], P] | None = None
    decision: Callable[[P, int, NDArray[np.int64]], Decision] | None = None
    dead_time: Callable[[P], DeadTime | None] = _dead_time_ms

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[P]:
        recording, truth, notes = open_input(request)
        parameters = self.configure(request.settings, recording)
        wanted = self.sample_format(parameters)
        if recording.rate_hz < wanted.least_rate_hz:
            raise InputError(
                f"{recording.name} is sampled at {recording.rate_hz:g} Hz, too slowly to hold the "
                f"spike band. Give a recording of at least {wanted.least_rate_hz:g} Hz."
            )
        resampled = resample(recording, wanted.rate_hz)
        signal = digitize(
            resampled, wanted.bits, request.gain, partial(request.progress, "Reading")
        )
        parameters = self.calibrate(parameters, signal)

        channels = len(recording.channels)
        processor = self.processor(parameters, channels, runner)
        stride = max(1, round(runner.backend.stride / wanted.clocks_per_sample / channels))
        played = replay(signal, processor, stride, partial(request.progress, "Replaying"))

        warnings = [*recording.warnings, *signal.warnings()]
        if played.clipped:
            warnings.append(
                f"{played.clipped} samples of {resampled.frames * channels} "
                f"were clipped to the {wanted.bits}-bit input. --gain sets the scale."
            )
        summary: dict[str, Any] = {"input": _input_summary(recording, signal, played.clipped)}
        sections = [_input_section(recording, signal, notes)]
        scored = None if truth is None else score(played.events, truth)
        if scored is not None:
            if len(scored.truth):
                summary |= {"f1": scored.f1, "precision": scored.precision, "recall": scored.recall}
                sections.append(score_section(scored))
            else:
                warnings.append(
                    f"There are no scores: no known spike lies after the first {SKIPPED_S:g} s "
                    "and within the channels and the time that were played."
                )
        own = self.extras(
            Played(parameters, signal, played.events, truth, scored, [processor], folder)
        )
        summary |= own.summary
        warnings += own.warnings
        sections += [*own.sections, *trace_sections(signal, played.events, truth)]
        tally = played.events, processor.lost, processor.errors
        return Outcome(parameters, recording.name, *tally, summary, sections, warnings)


def open_input(request: Request) -> tuple[Recording, Events | None, list[str]]:
    """The part of the input that was asked for, its known spikes, and how both were read."""
    layout, settings = request.layout, request.settings
    if request.input is not None:
        whole, truth = open_recording(request.input, layout), None
    elif request.truth is not None:
        raise InputError("--truth needs the recording that it belongs to. Give that as INPUT.")
    elif layout.dtype is not None:
        raise InputError("--dtype describes a raw file. Give that file as INPUT.")
    else:
        whole, truth = synthetic_recording(
            rate_hz=layout.rate_hz or settings.get("rate_hz") or 30_000,
            channels=layout.channels or settings.get("channels") or 1,
        )
    recording = whole if request.pick is None else whole.pick(request.pick)
    recording = recording if request.seconds is None else recording.first(request.seconds)
    notes = list(recording.notes)

    if request.truth is not None:
        table = read_event_table(request.truth)
        truth, notes = table.events, [*notes, *table.notes]
        if "channel" not in table.labels:
            truth["channel"] = recording.channels[0] if len(recording.channels) == 1 else 0
            if len(recording.channels) > 1:
                notes.append("The known spikes name no channel, so they count for channel 0.")
        if late := np.count_nonzero(truth["time_s"] > whole.seconds):
            notes.append(f"{late} known spikes lie past the recording's end, and are left out.")
    if truth is not None:
        played = np.isin(truth["channel"], recording.channels)
        truth = truth[played & (truth["time_s"] < recording.seconds)]
    return recording, truth, notes


def _input_summary(recording: Recording, signal: Digitized, clipped: int) -> dict[str, Any]:
    return {
        "name": recording.name,
        "kind": recording.kind,
        "rate_hz": recording.rate_hz,
        "seconds": recording.seconds,
        "channels": recording.channels,
        "circuit_rate_hz": signal.recording.rate_hz,
        "offset": signal.offset.tolist(),
        "gain": signal.gain.tolist(),
        "clipped": clipped,
    }


def _input_section(recording: Recording, signal: Digitized, notes: list[str]) -> Section:
    def span(values: np.ndarray) -> str:
        low, high = (f"{each:.4g}" for each in (np.nanmin(values), np.nanmax(values)))
        return low if low == high else f"{low} to {high}"

    rows = [
        ("recording", f"{recording.name} ({recording.kind})"),
        ("channels", len(recording.channels)),
        ("rate", f"{recording.rate_hz:g} Hz"),
        ("duration", f"{recording.seconds:.6g} s"),
        ("range", span(np.stack([signal.survey.low, signal.survey.high]))),
        ("at the circuit", f"{signal.bits} bits at {signal.recording.rate_hz:g} Hz"),
        ("offset removed", span(signal.offset)),
        ("gain", f"{span(signal.gain)} counts per unit"),
    ]
    return Section("Input", [Table(rows), *notes])

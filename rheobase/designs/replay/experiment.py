"""The experiment of every design that takes a recording."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from ...flow.target import P
from ...host.events.store import excerpts
from ...host.events.warnings import DeadTime, event_warnings
from ...host.recordings import Recording
from ...host.recordings.digitize import Digitized
from ...host.scoring import NO_SCORES, TOLERANCE_S, Score, score
from ...report.decision import Decision
from ...report.scores import score_section
from ...report.traces import trace_sections
from ...simulator.backends import Runner
from ...simulator.replay import Part, Processor, replay
from ...spec.parameters import Parameters
from ..design import Outcome, Request
from .hooks import Extras, Played
from .recording_input import condition, input_section, input_summary, open_input

_LEAST_PART_CHANNELS = 4  # a circuit with fewer waits on its own pipeline
_LEAST_PART_CLOCKS = 20_000_000  # a shorter run gains less than another circuit costs to start
_MOST_PARTS = 16  # one thread reads for them all
_MOST_TESTED_EVENTS = 400_000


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
    preset
        Writes the request's registers before the first sample, and gives warnings.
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
    preset: Callable[[P, Any, Request, Recording], list[str]] | None = None
    extras: Callable[[Played[P]], Extras] = lambda played: Extras()
    part: Callable[[P, range], P] | None = None
    decision: Callable[[P, int, NDArray[np.int64]], Decision] | None = None
    dead_time: Callable[[P], DeadTime | None] = _dead_time_ms

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[P]:
        recording, truth, notes = open_input(request)
        parameters = self.configure(request.settings, recording)
        wanted = self.sample_format(parameters)
        signal = condition(recording, wanted.rate_hz, wanted.bits, request, wanted.least_rate_hz)
        parameters = self.calibrate(parameters, signal)

        parts = self._start(parameters, signal.recording, runner, request.workers.count)
        processors = [part.processor for part in parts]
        warnings = [*recording.warnings, *signal.warnings()]
        if self.preset and request.registers:
            (only,) = processors
            warnings += self.preset(parameters, only, request, recording)
        widest = max(len(part.columns) for part in parts)
        stride = max(1, round(runner.backend.stride / wanted.clocks_per_sample / widest))
        events, clipped = replay(signal, parts, stride, partial(request.progress, "Replaying"))
        if len(parts) > 1:
            notes.append(
                f"The channels were shared among {len(parts)} circuits of up to {widest}, one a "
                "core. --jobs 1 runs them as one circuit, which gives the same events."
            )

        tested = excerpts(events, _MOST_TESTED_EVENTS)
        warnings += event_warnings(tested, recording, self.dead_time(parameters))
        if clipped:
            warnings.append(
                f"{clipped} samples of {signal.recording.frames * len(recording.channels)} "
                f"were clipped to the {wanted.bits}-bit input. --gain sets the scale."
            )
        summary: dict[str, Any] = {"input": input_summary(recording, signal) | {"clipped": clipped}}
        sections = [input_section(recording, signal, notes)]
        scored = None if truth is None else score(events, truth)
        played = Played(
            parameters, signal, events, truth, scored, processors, folder, request.report
        )
        for more in (_scores(scored), self.extras(played)):
            summary |= more.summary
            sections += more.sections
            warnings += more.warnings
        if request.report:
            decide = self.decision and partial(self.decision, parameters)
            sections += trace_sections(signal, events, truth, decide, rates=True)
        lost = sum(each.lost for each in processors)
        errors = list(dict.fromkeys(name for each in processors for name in each.errors))
        return Outcome(
            parameters, recording.name, events, lost, errors, summary, sections, warnings
        )

    def _start(self, parameters: P, recording: Recording, runner: Runner, cores: int) -> list[Part]:
        """One processor, or one a core if each then has enough to do."""
        channels = len(recording.channels)
        clocks = recording.frames * channels * self.sample_format(parameters).clocks_per_sample
        worthwhile = channels // _LEAST_PART_CHANNELS, int(clocks // _LEAST_PART_CLOCKS)
        count = min(cores, _MOST_PARTS, *worthwhile)
        if self.part is None or count < 2 or not runner.can_spread:
            return [Part(self.processor(parameters, channels, runner), range(channels))]
        size = math.ceil(channels / count)  # circuits of one size are compiled once
        groups = [range(channels)[first : first + size] for first in range(0, channels, size)]
        return [
            Part(self.processor(self.part(parameters, columns), len(columns), runner), columns)
            for columns in groups
        ]


def _scores(scored: Score | None) -> Extras:
    if scored is None:
        return Extras()
    if not len(scored.truth):
        return Extras(warnings=[NO_SCORES])
    summary = scored.summary()
    if scored.hits:
        summary["delay_ms"] = round(float(np.median(scored.delays_s)) * 1e3, 3)
    warnings = []
    if (lag_s := scored.lag_s) is not None:
        warnings.append(
            f"Most known spikes have an event {abs(lag_s) * 1e3:.2f} ms "
            f"{'after' if lag_s > 0 else 'before'} them, but a pair must be within "
            f"±{TOLERANCE_S * 1e3:g} ms, so the scores are low. Check that the table has the "
            "spikes' peaks and not their onsets, and the delay of the design's filter."
        )
    return Extras(summary, [score_section(scored)], warnings)

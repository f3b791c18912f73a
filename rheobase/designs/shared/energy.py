"""The bench and the results of any design that is built on the detector."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...host.events import make_events
from ...host.events.warnings import DeadTime
from ...host.recordings.digitize import Digitized
from ...model.detector import DetectorModel
from ...report.decision import Decision
from ...run import Request, Results, Run, SampledBench, SampledObserver, Seen
from ...spec.detector import DetectorParameters
from ...spec.logarithm import OCTAVE

D = TypeVar("D", bound=DetectorParameters)

_MOST_WATCHED = 256  # channels, past which reading their flags would hold up a live run
_MODEL_FRAMES = 16384  # at a time: the model needs some 200 bytes for each


class EnergyBench(SampledBench[D]):
    def matched(self, parameters: D, signal: Digitized, request: Request) -> tuple[D, Digitized]:
        """Between its spikes, a made-up signal with no noise would seem stuck."""
        unguarded = "stuck_ms" not in request.settings and signal.is_noiseless()
        p = replace(parameters, stuck_ms=0) if unguarded else parameters
        return p, replace(signal, stuck_frames=p.stuck_frames)


class EnergyObserver(SampledObserver[D]):
    """Adds the energy and its threshold to the trace, and names the channels that were stuck."""

    def __init__(self, run: Run[D]) -> None:
        super().__init__(run)
        self._guarded = run.has("stuck")
        self._stuck: list[int] = []
        self._in_use = run.input.columns if run.input.signal else run.channels

    def live_notes(self) -> list[str]:
        if len(self._in_use) <= _MOST_WATCHED:
            self._find_stuck()
        return [*super().live_notes(), *([f"{len(self._stuck)} stuck"] if self._stuck else [])]

    def account(self) -> None:
        super().account()
        self._find_stuck()

    def results(self, seen: Seen) -> Results:
        if not self._guarded:
            return super().results(seen)
        warning = (
            f"Channel {seen.timeline.labels(self._stuck)} was stuck, as at a rail or in a dropout, "
            "for some or all of the run. It kept its threshold, and gave no events meanwhile. "
            "Check the electrode, or for a signal with no noise set stuck_ms=0."
        )
        warnings = [warning] if self._stuck else []
        return super().results(seen) + Results({"stuck": self._stuck}, warnings=warnings)

    def _find_stuck(self) -> None:
        if self._guarded:
            columns = np.intersect1d(np.flatnonzero(self.run.read("stuck")), self._in_use)
            flagged = make_events(time_s=np.zeros(len(columns)), sample=0, channel=columns)
            self._stuck = self.run.input.place(flagged)["channel"].tolist()

    def decision(self, column: int, counts: NDArray[np.int64]) -> Decision:
        return energy_decision(self.run.parameters, counts)

    def dead_time(self) -> DeadTime:
        return DeadTime(self.run.parameters.dead_time_ms / 1000)


def energy_decision(p: DetectorParameters, counts: NDArray[np.int64]) -> Decision:
    """The energy and its threshold as roots, which are in counts and keep the noise in view."""
    model, count = DetectorModel(p), 2.0 ** (p.width - p.filtered_bits)
    filtered, energy, limit = lanes = np.empty((3, len(counts)), np.float32)
    for start in range(0, len(counts), _MODEL_FRAMES):
        block = slice(start, start + _MODEL_FRAMES)
        passed = model.filter(counts[block])
        energies, centres = model.energy(passed)
        model.decide(energies, centres, verdicts=model.guard.judge(counts[block]))
        powers = np.maximum(energies, 0), 2.0 ** (model.limits / OCTAVE)
        lanes[:, block] = count * np.stack([passed, *np.sqrt(np.stack(powers) / p.energy_window)])
    return Decision("√energy (counts)", energy, (limit,), filtered)

"""The reference for the guard against a stuck channel."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import detector as spec
from ..spec.logarithm import OCTAVE
from .compiled import compiled

Flags = NDArray[np.bool_]


class Verdicts(NamedTuple):
    """For each sample: the channel is out of use, and a crossing must wait."""

    stuck: Flags
    doubtful: Flags


class StuckModel:
    """One channel from reset on, in blocks of any length.

    run = how many samples in a row have repeated the one before
    reach = the bit length of the largest change, less one at each period's end
    leap = by how much the change before the run passed reach, up to 2; or 3 for a great one,
    after which a flicker repeats too
    flat when run ≥ `stuck_frames`, or run ≥ 4 and leap ≥ 2
    stuck from then until three periods have ended
    doubtful when run + leap ≥ 2, or run ≥ the energy operator's lag
    """

    def __init__(self, parameters: spec.SpikeBandParameters) -> None:
        self._p, self._state = parameters, np.zeros(6, np.int64)

    def judge(self, samples: ArrayLike, ignored: Flags | None = None) -> Verdicts:
        p, values = self._p, np.array(samples, np.int64).ravel()
        if not p.stuck_frames:
            return Verdicts(*np.zeros((2, len(values)), bool))
        skipped = np.zeros(len(values), bool) if ignored is None else np.array(ignored)
        times = p.stuck_frames, p.warm_up_period, p.lag
        return Verdicts(*_judge(values, skipped, self._state, *times))


@compiled
def _judge(
    samples: NDArray[np.int64], skipped: Flags, state: Any, longest: int, period: int, lag: int
) -> tuple[Flags, Flags]:
    stuck, doubtful = np.zeros_like(skipped), np.zeros_like(skipped)
    count, last, run, leap, reach, free_from = state
    for n, sample in enumerate(samples):
        count, excess = count + 1, -1
        if not skipped[n]:
            change, last = sample - last, sample
            bits = math.frexp(float(change if change >= 0 else ~change))[1]
            if not change or (leap == spec.GREAT_LEAP and bits <= spec.FLICKER_BITS):
                run += 1
            else:
                run, excess = 0, bits - reach
                leap = min(max(excess, 0), spec.LEAP_OCTAVES)
                leap += leap == spec.LEAP_OCTAVES and bits >= spec.GREAT_BITS
            doubtful[n] = run + leap >= spec.LEAP_OCTAVES or run >= lag
            if run >= (spec.HELD_AFTER_LEAP if leap >= spec.LEAP_OCTAVES else longest):
                free_from = (count // period + spec.RECOVERY_PERIODS) * period
        stuck[n] = count <= free_from
        if excess >= 0:
            reach += excess
        elif count & (period - 1) == 0:
            reach = max(reach - 1, 0)
    state[:] = count, last, run, leap, reach, free_from
    return stuck, doubtful


class ReadinessModel:
    """A channel's `stage`: warming up, warm, settling after it was stuck, or with no noise.

    It is `listening` from the middle of warming up, and while it is warm. `step` is its median's.
    """

    def __init__(self, parameters: spec.DetectorParameters) -> None:
        self._p = p = parameters
        floor = p.median_floor >> p.median_fraction_bits
        self._faint = floor + spec.FAINT_OCTAVES * OCTAVE if p.stuck_frames else -1
        self._all_faint = False
        self._enter(0)

    def follow(
        self, ends: bool, stuck: bool, muted: bool, over: bool, level: int, median: int
    ) -> None:
        """Take a sample. `ends` if it is its period's last, and `over` if over the threshold."""
        stage, warm, faint = self.stage, spec.WARM_PERIODS, level <= self._faint
        all_faint = self._all_faint and faint and not muted
        self._all_faint = ends or all_faint
        if stage < warm:
            stage = 0 if stuck else stage + ends
        elif stuck:
            stage = warm + 1
        elif stage == spec.SILENT:
            stage = stage if faint or muted else warm + spec.SETTLING_PERIODS
        elif ends and all_faint and median > self._faint + OCTAVE:
            stage = spec.SILENT
        elif stage > warm:
            stage = warm + spec.SETTLING_PERIODS if over else stage - ends
        if stage != self.stage:
            self._enter(stage)

    def _enter(self, stage: int) -> None:
        gear = next((gear for end, gear in spec.GEARS if stage < end), 0)
        self.stage, self.listening = stage, spec.DEAF_PERIODS <= stage <= spec.WARM_PERIODS
        self.step = 0 if stage == spec.SILENT else self._p.median_step << gear

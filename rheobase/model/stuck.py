"""The reference for the guard against a stuck channel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import detector as spec

Flags = NDArray[np.bool_]


class Verdicts(NamedTuple):
    """For each sample: the channel is out of use, and a crossing must wait."""

    stuck: Flags
    doubtful: Flags


class StuckModel:
    """One channel from reset on, in blocks of any length.

    run = how many samples in a row have repeated the one before
    reach = the bit length of the largest change, less one at each period's end
    leap = by how much the change before the run passed reach, up to 2
    flat when run ≥ `stuck_frames`, or run ≥ 4 and leap = 2
    stuck from then until three periods have ended
    doubtful when run + leap ≥ 2, or run ≥ the energy operator's lag
    """

    def __init__(self, parameters: spec.DetectorParameters) -> None:
        self._p = parameters
        self.was_flat = False
        self._count = self._last = self._run = self._leap = self._reach = self._free_from = 0

    def judge(self, samples: ArrayLike, ignored: Flags | None = None) -> Verdicts:
        values, period, lag = np.ravel(samples).tolist(), self._p.warm_up_period, self._p.lag
        stuck, doubtful = np.zeros((2, len(values)), bool)
        if not (longest := self._p.stuck_frames):
            return Verdicts(stuck, doubtful)
        skipped = [False] * len(values) if ignored is None else ignored.tolist()
        first, last, run, leap, reach = self._count, self._last, self._run, self._leap, self._reach
        stuck[: max(self._free_from - first, 0)] = True
        for n, (sample, skip) in enumerate(zip(values, skipped, strict=True), first):
            excess = -1
            if not skip:
                if change := sample - last:
                    excess = (change if change > 0 else ~change).bit_length() - reach
                    last, run, leap = sample, 0, min(max(excess, 0), spec.LEAP_OCTAVES)
                else:
                    run += 1
                doubtful[n - first] = run + leap >= spec.LEAP_OCTAVES or run >= lag
                if run >= (spec.HELD_AFTER_LEAP if leap == spec.LEAP_OCTAVES else longest):
                    self._free_from = ((n + 1) // period + spec.RECOVERY_PERIODS) * period
                    stuck[n - first : self._free_from - first] = self.was_flat = True
            if excess >= 0:
                reach += excess
            elif (n + 1) % period == 0:
                reach = max(reach - 1, 0)
        self._count += len(values)
        self._last, self._run, self._leap, self._reach = last, run, leap, reach
        return Verdicts(stuck, doubtful)

"""The reference for a running mean."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.means import SETTLED_SHIFT


class RunningMeanModel:
    """One channel from reset on: m += (x − m) / 2^min(⌊log₂ n⌋, shift) for the nth sample.

    If `robust`, a zero is no sample, and once settled x is at most 2⌊m⌋ + 1.
    """

    def __init__(self, *, shift: int, robust: bool = False) -> None:
        self._shift, self._robust = shift, robust
        self._mean = self._count = 0
        self.settled = np.zeros(0, bool)  # for each sample of the last block

    def run(self, samples: ArrayLike) -> NDArray[np.int64]:
        shift, mean, count, means, counts = self._shift, self._mean, self._count, [], []
        enough = 2 ** max(shift - SETTLED_SHIFT, 0)
        for x in np.asarray(samples).tolist():
            if x or not self._robust:
                if self._robust and count >= enough:
                    x = min(x, 2 * (mean >> shift) + 1)
                count += 1
                mean += (x << shift) - mean >> min(count.bit_length() - 1, shift)
            means.append(mean >> shift)
            counts.append(count)
        self._mean, self._count, self.settled = mean, count, np.array(counts) >= enough
        return np.array(means, np.int64)

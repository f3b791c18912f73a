"""The reference for `tt-detector`, in plain integers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..spec import tt_detector as spec


class Result(NamedTuple):
    """What one sample leads to."""

    filtered: int
    energy: int
    level: int
    spike: bool


class TTDetectorModel:
    """One channel of the chip from reset on, a sample at a time.

    y[n] = x[n] − x[n−2] + ¾·y[n−1], rounded toward 0
    ψ[n] = y[n−1]² − y[n]·y[n−2]
    S[n] = S[n−1] + |y[n]| − ⌊S[n−1] / 1024⌋, and the level s = max(⌊S / 512⌋, 3) is about 2σ
    a spike when ψ > k·s², outside the refractory period
    """

    def __init__(self, parameters: spec.TTDetectorParameters) -> None:
        self._k = parameters.k
        self._refractory = parameters.refractory
        self._count = 0
        self._inputs = (0, 0)
        self._outputs = (0, 0)
        self._total = 0
        self._armed_from = spec.WARM_UP_SAMPLES

    def write(self, word: int) -> None:
        """Take a whole SPI word."""
        self._k, self._refractory = word >> 12, word & 0xFF

    def step(self, x: int) -> Result:
        """Take one sample."""
        (x1, x2), (y1, y2) = self._inputs, self._outputs
        y = x - x2 + int(3 * y1 / 4) if self._count >= spec.SETTLING_SAMPLES else 0
        if self._count < spec.WARM_UP_SAMPLES:
            self._total += spec.WARM_UP_WEIGHT * abs(y)
        else:
            self._total += abs(y) - (self._total >> spec.AVERAGE_SHIFT)
        level = max(self._total >> (spec.AVERAGE_SHIFT - 1), spec.LEAST_LEVEL)
        energy = y1 * y1 - y * y2

        spike = self._k > 0 and self._count >= self._armed_from and energy > self._k * level**2
        if spike:
            length = self._refractory or spec.DEFAULT_REFRACTORY
            self._armed_from = self._count + length + spec.REFRACTORY_OVERHEAD
        self._inputs, self._outputs = (x, x1), (y, y1)
        self._count += 1
        return Result(y, energy, level, spike)

    def detect(self, samples: Iterable[int]) -> NDArray[np.int64]:
        """The unwrapped stamps of the pulses that `samples` cause.

        A pulse shows in the period after the sample that caused it, and has that period's stamp.
        """
        return np.array([self._count for x in samples if self.step(int(x)).spike], dtype=np.int64)

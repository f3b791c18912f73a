"""The reference for the Butterworth band-pass."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.butterworth import butterworth


class ButterworthModel:
    """One channel from reset on, in blocks of any length. `Resonator` has the recurrence."""

    def __init__(
        self, low_hz: float, high_hz: float, *, order: int, rate_hz: float, width: int
    ) -> None:
        self._cascade = butterworth(low_hz, high_hz, rate_hz, order, width)
        self._baseline: int | None = None
        self._states = [(0, 0, 0, 0)] * order

    def run(self, samples: ArrayLike) -> NDArray[np.int64]:
        values, fraction = np.asarray(samples).tolist(), self._cascade.fraction_bits
        if self._baseline is None and values:
            self._baseline = values[0]
        values = [x - self._baseline << fraction for x in values]
        for index, (gain, damping, stiffness) in enumerate(self._cascade.resonators):
            (g, g_shift), (d, d_shift), (s, s_shift) = gain, damping, stiffness
            x1, x2, v, y = self._states[index]
            for n, x in enumerate(values):
                v += (g * (x - x2) >> g_shift) - (d * v >> d_shift) - (s * y >> s_shift)
                values[n] = y = y + v
                x1, x2 = x, x1
            self._states[index] = x1, x2, v, y
        return np.array([y + (1 << fraction - 1) >> fraction for y in values], np.int64)

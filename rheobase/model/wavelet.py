"""The reference for the Symlet-2 transform."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.wavelet import FRACTION_BITS, ROOT_THREE, SCALE


def approximation(windows: ArrayLike, level: int) -> NDArray[np.int64]:
    """The approximation coefficients along the last axis, with each window taken as periodic.

    They are PyWavelets' for `sym2` and `periodization`, within a count of rounding a level.
    """
    x = np.asarray(windows, np.int64)
    for _ in range(level):
        even, odd = np.roll(x[..., 1::2], 1, -1), x[..., ::2]
        smooth = even + _rounded(ROOT_THREE * odd, FRACTION_BITS)
        earlier = np.roll(smooth, 1, -1)
        # In quarters: d = odd − (√3/4)·s[n] − ((√3 − 2)/4)·s[n−1]
        detail = 4 * odd - _rounded(ROOT_THREE * (smooth + earlier), FRACTION_BITS) + 2 * earlier
        x = _rounded(SCALE * (4 * smooth - np.roll(detail, -1, -1)), FRACTION_BITS + 2)
    return x


def _rounded(values: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    return values + 2 ** (bits - 1) >> bits

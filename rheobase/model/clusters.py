"""The reference for one channel's online clustering."""

from typing import NamedTuple

import numpy as np

from ..spec import sorter as spec
from .detector import Integers

_LARGEST_SIZE = 2**spec.SIZE_BITS - 1


class Sorted(NamedTuple):
    """A spike's unit, and the unit that it caused to be merged into that one, if any."""

    unit: int
    absorbed: int | None = None


class ClustersModel:
    """`means` (unit by feature, in sixteenths), `sizes`, `frozen`, `t1` and `t2` are registers.

    Distances are L1, and are measured against the noise's norm, or an eighth of the
    spike's if that is more. Of equals, the lowest unit is chosen.
    """

    def __init__(self, parameters: spec.SorterParameters) -> None:
        p = parameters
        self.means = np.zeros((p.units, p.features), np.int64)
        self.sizes = np.zeros(p.units, np.int64)
        self.frozen, self.t1, self.t2 = False, p.t1, p.t2

    def sort(self, features: Integers, noise: int) -> Sorted:
        """Find the cluster for a spike's features, and learn from it unless frozen."""
        noise_norm = max(noise, int(np.abs(features).sum()) >> spec.NORM_SHIFT)
        t1, t2 = (round(t * 2**spec.FRACTION_BITS) * noise_norm for t in (self.t1, self.t2))
        vector = features << spec.FRACTION_BITS
        unit = self._nearest(vector, within=t1)
        if self.frozen:
            return Sorted(spec.UNSORTED if unit is None else unit)
        if unit is None:
            unit = int(self.sizes.argmin())
            self.means[unit], self.sizes[unit] = vector, 1
            return Sorted(unit)

        self.sizes[unit] = size = min(int(self.sizes[unit]) + 1, _LARGEST_SIZE)
        shift = min(size.bit_length() - 1, spec.SLOWEST_SHIFT)
        self.means[unit] += vector - self.means[unit] >> shift
        other = self._nearest(self.means[unit], within=t2 - 1, but=unit)
        if other is None:
            return Sorted(unit)
        kept, absorbed = (unit, other) if size > self.sizes[other] else (other, unit)
        self.sizes[kept] = min(size + self.sizes[other], _LARGEST_SIZE)
        self.sizes[absorbed] = 0
        return Sorted(kept, absorbed)

    def _nearest(self, vector: Integers, within: int, but: int | None = None) -> int | None:
        distances = np.abs(self.means - vector).sum(axis=1)
        near = [
            u for u in np.flatnonzero(self.sizes).tolist() if u != but and distances[u] <= within
        ]
        return min(near, key=lambda unit: distances[unit], default=None)

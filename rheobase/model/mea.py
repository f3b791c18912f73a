"""The reference for `mea`. Arrays are time by channel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.adder import AdderParameters
from ..spec.mea import SAMPLE_BITS, TAP_FRACTION_BITS, MeaParameters
from ..spec.trees import in_pairs
from .adders import add, as_signed
from .core import CoreModel
from .due_events import DueEvents, spikes_at
from .filters import OnePoleModel

Integers = NDArray[np.int64]


def _add(a: Integers, b: Integers, adder: AdderParameters) -> Integers:
    return as_signed(add(a, b, adder), adder.width) if adder.low_bits else a + b


def _saturated(values: Integers) -> Integers:
    return np.clip(values, -(2 ** (SAMPLE_BITS - 1)), 2 ** (SAMPLE_BITS - 1) - 1)


class MeaModel(CoreModel):
    """All channels from reset on, in blocks of any length. `thresholds` and `counts` are registers.

    x = the input, or its high-pass, rounded and saturated; it is 0 before the first sample
    y[n] = ⌊(h[N/2]·x[n−N/2] + Σ h[k]·(x[n−k] + x[n−N+k])) / 2048⌋, saturated, by the chosen adders
    a spike when y < threshold, `hold` samples or more after the last, if y has recovered since
    """

    def __init__(self, parameters: MeaParameters) -> None:
        self._p = p = parameters
        self.thresholds = np.broadcast_to(p.threshold, p.channels).copy()
        self.counts = np.zeros(p.channels, np.int64)
        pole = p.high_pass
        self._high = pole and OnePoleModel(pole, high_pass=True)
        self._past = np.zeros((p.order, p.channels), np.int64)
        self.frames = 0  # decided so far
        self._was_below = np.zeros(p.channels, bool)
        self._dip_start = [0] * p.channels  # of each channel's latest run below its threshold
        self._last_spike = [-p.hold] * p.channels

    def high_pass(self, frames: Integers) -> Integers:
        if not (self._high and (pole := self._p.high_pass)):
            return frames
        passed = self._high.filter(frames << pole.guard_bits)
        return _saturated(passed + 2 ** (pole.guard_bits - 1) >> pole.guard_bits)

    def low_pass(self, frames: Integers) -> Integers:
        p, middle = self._p, self._p.order // 2
        x = np.concatenate([self._past, frames])
        self._past = x[len(frames) :].copy()
        pre_adder, sum_adder = p.pre_adder, p.sum_adder

        def product(k: int) -> Integers:
            recent, early = x[p.order - k : len(x) - k], x[k : k + len(frames)]
            return p.taps[k] * (recent if k == middle else _add(recent, early, pre_adder))

        products = [product(k) for k in range(middle + 1)]
        total = in_pairs(products, lambda a, b: _add(a, b, sum_adder))
        return _saturated(total >> TAP_FRACTION_BITS)

    def filter(self, frames: ArrayLike) -> Integers:
        return self.low_pass(self.high_pass(np.asarray(frames, np.int64)))

    def decide(self, filtered: Integers) -> tuple[Integers, Integers]:
        """The spikes' sample numbers and channels, in that order.

        A dip below the threshold gives one spike, at its first sample that no hold covers.
        """
        below = np.vstack([self._was_below, filtered < self.thresholds])
        times, channels = np.nonzero(below[1:])
        starts = ~below[times, channels]
        columns = (times + self.frames).tolist(), channels.tolist(), starts.tolist()
        self._was_below, self.frames = below[-1], self.frames + len(filtered)

        spikes = []
        for index, (n, channel, start) in enumerate(zip(*columns, strict=True)):
            if start:
                self._dip_start[channel] = n
            last = self._last_spike[channel]
            if last < self._dip_start[channel] and n >= last + self._p.hold:
                self._last_spike[channel] = n
                spikes.append(index)
        self.counts += np.bincount(channels[spikes], minlength=len(self.counts))
        return times[spikes] + self.frames - len(filtered), channels[spikes]

    def detect(self, frames: ArrayLike) -> tuple[Integers, Integers]:
        return self.decide(self.filter(frames))

    def feed(self, frames: ArrayLike) -> DueEvents:
        return spikes_at(*self.detect(frames))

    def read(self, name: str) -> ArrayLike | None:
        return {"count": self.counts, "threshold": self.thresholds}.get(name)

    def write(self, name: str, values: NDArray[Any]) -> None:
        if name == "threshold":
            self.thresholds[:] = values
        else:
            super().write(name, values)

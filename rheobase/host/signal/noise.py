"""Each channel's noise during a run."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..link.signal import SignalBlock

_FRAMES = 2048
_LEAST_FRAMES = 256
_HIGH_PASS_HZ = 300
_LEAST_PERIOD = 10  # of the high-pass, in samples, for a design with a slow rate
_MEDIAN_SIGMAS = 0.6745


class Noise(NamedTuple):
    """σ above 300 Hz, in `unit`. A channel is `stuck` if its latest samples are all the same."""

    channel: int
    sigma: float
    unit: str
    stuck: bool


class NoiseMeter:
    """From the median size of the latest unbroken samples, so that spikes hardly count."""

    def __init__(self, rate_hz: float, count_uv: float | None) -> None:
        from scipy import signal  # here, since it takes a second that a run cannot spare

        cutoff_hz = min(_HIGH_PASS_HZ, rate_hz / _LEAST_PERIOD)
        self._sections = signal.butter(2, cutoff_hz, "highpass", fs=rate_hz, output="sos")
        self._filter = signal.sosfilt
        self._scale, self._unit = (count_uv, "µV") if count_uv else (1, "counts")
        self._latest: deque[SignalBlock] = deque()
        self._measured: tuple[Noise, ...] = ()

    def add(self, block: SignalBlock) -> None:
        if self._latest and self._latest[-1].stop != block.first:
            self._latest.clear()
        self._latest.append(block)
        while block.stop - self._latest[0].stop >= _FRAMES:
            self._latest.popleft()

    def measure(self) -> tuple[Noise, ...]:
        """After a gap, the last figures stand until there is enough for new ones."""
        if self._latest and self._latest[-1].stop - self._latest[0].first >= _LEAST_FRAMES:
            samples = np.concatenate([each.samples for each in self._latest])[-_FRAMES:]
            swings = samples - samples[0].astype(float)
            passed = np.asarray(self._filter(self._sections, swings, axis=0))
            sigmas = np.median(np.abs(passed), axis=0) / _MEDIAN_SIGMAS * self._scale
            each = zip(self._latest[0].channels, sigmas.tolist(), swings.any(axis=0), strict=True)
            self._measured = tuple(
                Noise(n, sigma, self._unit, not moves) for n, sigma, moves in each
            )
        return self._measured

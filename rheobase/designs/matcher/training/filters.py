"""A unit's weights in floating point: the matched filter that they start as."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....spec.matcher import MatcherParameters
from .excerpt import Excerpt, Floats
from .spikes import Frames
from .waveforms import Waveform, frames_around

_COVARIANCE_WINDOWS = 12_000
_RIDGE = 0.02  # of the mean variance
_LARGEST_START = 40.0  # of w·t, so that a large unit's mistakes still have a gradient


@dataclass
class Filter:
    """Its score is w·x − bias, a logarithm of odds. `size` is the usual w·x of its spikes.

    The fit moves `white`, the weights for windows that `whitener` has decorrelated.
    `lead` is how many frames a window starts before the spike's time.
    """

    sites: list[int]
    lead: int
    whitener: Floats
    template: Floats  # whitened
    start: NDArray[np.float64]
    white: NDArray[np.float64]
    bias: float
    ceiling: float = np.inf
    rivals: list[int] = field(default_factory=list)

    @property
    def weights(self) -> Floats:
        return (self.whitener @ self.white).reshape(len(self.sites), -1).astype(np.float32)

    @property
    def size(self) -> float:
        return float(self.white @ self.template)

    def scores(self, excerpt: Excerpt, firsts: Frames, count: int) -> Floats:
        """For `count` times of a spike from each of `firsts` on; −∞ where it cannot be known."""
        scores = excerpt.products(self.sites, self.weights, firsts - self.lead, count)
        scores -= np.float32(self.bias)
        scores[np.isnan(scores)] = -np.inf
        return scores

    def best(self, excerpt: Excerpt, times: Frames, reach: int) -> tuple[Frames, Floats]:
        """The highest score within `reach` of each time, and first, when it comes."""
        scores = self.scores(excerpt, times - reach, 2 * reach + 1)
        return times - reach + scores.argmax(axis=1), scores.max(axis=1)

    def whitened(self, excerpt: Excerpt, times: Frames) -> Floats:
        taps = len(self.white) // len(self.sites)
        windows = excerpt.windows(self.sites, times - self.lead, taps)
        return windows.reshape(len(times), len(self.white)) @ self.whitener


def matched_filter(excerpt: Excerpt, waveform: Waveform, p: MatcherParameters) -> Filter:
    """w = C⁻¹t, where C is the covariance of windows from anywhere, spikes included."""
    starts = np.random.default_rng(0).integers(0, excerpt.plain, _COVARIANCE_WINDOWS)
    windows = excerpt.windows(waveform.sites, np.sort(starts), p.taps).reshape(len(starts), -1)
    windows = windows[~np.isnan(windows).any(axis=1)]
    covariance = (windows.T @ windows).astype(float) / max(len(windows), 1)
    variances = np.diag(covariance).reshape(-1, p.taps).mean(axis=1)
    covariance += np.diag(np.maximum(_RIDGE * variances, 0.1).repeat(p.taps))
    whitener = np.linalg.inv(np.linalg.cholesky(covariance)).T

    end = p.after_frames - frames_around(p).start
    template = waveform.mean[waveform.sites, end - p.taps : end].ravel() @ whitener
    white = template * min(_LARGEST_START / max(template @ template, 1e-9), 1)
    odds = np.log(len(waveform.spikes) / excerpt.samples.shape[1])
    single = whitener.astype(np.float32), template.astype(np.float32)
    bias = white @ template / 2 - odds * (white @ template) / max(template @ template, 1e-9)
    return Filter(waveform.sites, p.taps - p.after_frames, *single, white, white, bias)

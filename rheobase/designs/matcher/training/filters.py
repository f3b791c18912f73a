"""A unit's weights in floating point: the matched filter that they start as."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ....spec.matcher import MatcherParameters
from .excerpt import Excerpt, Floats
from .spikes import PAIRING_S, Frames
from .waveforms import Waveform, average, in_template

USUAL_ROOM = 1.6

_COVARIANCE_WINDOWS = 12_000
_ALIGNMENTS = 3
_KEPT = 0.5  # of its best score
_RIDGE = 0.02  # of the mean variance
_LARGEST_START = 25.0  # of w·t, so that a large unit's mistakes still have a gradient


@dataclass
class Filter:
    """Its score is w·x − bias, a logarithm of odds. `size` is the w·x of its template.

    The fit moves `white`, the weights for windows that `whitener` has decorrelated.
    `lead` is how many frames a window starts before the spike's time. Its spikes peak at a w·x of
    `usual`, perhaps a frame away, and a spike of `room` times that is another neuron's.
    """

    sites: list[int]
    lead: int
    whitener: Floats
    template: Floats  # whitened
    start: NDArray[np.float64]
    white: NDArray[np.float64]
    bias: float
    usual: float = 0
    room: float = USUAL_ROOM
    rivals: list[int] = field(default_factory=list)

    @property
    def weights(self) -> Floats:
        return (self.whitener @ self.white).reshape(len(self.sites), -1).astype(np.float32)

    @property
    def size(self) -> float:
        return float(self.white @ self.template)

    @property
    def ceiling(self) -> float:
        return self.room * self.usual - self.bias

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


def sharpened(
    excerpt: Excerpt, waveform: Waveform, noise: NDArray[np.float64], p: MatcherParameters
) -> tuple[Filter, Waveform]:
    """The matched filter and its waveform, averaged anew if the sorting's times jitter."""
    whitener, spikes = _whitener(excerpt, waveform.sites, p), waveform.spikes
    own, reach = _matched(excerpt, waveform, whitener, p), round(PAIRING_S * p.rate_hz)
    times, scores = own.best(excerpt, spikes, reach)
    lags = (times - spikes)[scores > -np.inf]
    slope = in_template(np.gradient(waveform.mean, axis=1), waveform.sites, p).ravel() @ whitener
    by_noise = 1 / max(float(np.linalg.norm(slope)), 1e-9)  # σ of a spike's time, in frames
    if not len(lags) or np.median(abs(lags)) <= by_noise:
        # A spike keeps its time if it passes there, since an overlap could draw it away.
        astray = (own.best(excerpt, spikes, 1)[1] < _KEPT * scores) & (scores > 0)
        return own, replace(waveform, spikes=np.sort(np.where(astray, times, spikes)))
    for _ in range(_ALIGNMENTS):
        times = own.best(excerpt, spikes, reach)[0]
        times = np.sort(times - round(np.median(times - spikes)))
        aligned = average(excerpt, times, noise, p) or waveform
        waveform = replace(waveform, mean=aligned.mean, spikes=times)
        own = _matched(excerpt, waveform, whitener, p)
    return own, waveform


def _whitener(excerpt: Excerpt, sites: list[int], p: MatcherParameters) -> Floats:
    """For the covariance of windows from anywhere, spikes included."""
    starts = np.random.default_rng(0).integers(0, excerpt.plain, _COVARIANCE_WINDOWS)
    windows = excerpt.windows(sites, np.sort(starts), p.taps).reshape(len(starts), -1)
    windows = windows[~np.isnan(windows).any(axis=1)]
    covariance = (windows.T @ windows).astype(float) / max(len(windows), 1)
    variances = np.diag(covariance).reshape(-1, p.taps).mean(axis=1)
    covariance += np.diag(np.maximum(_RIDGE * variances, 0.1).repeat(p.taps))
    return np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32)


def _matched(
    excerpt: Excerpt, waveform: Waveform, whitener: Floats, p: MatcherParameters
) -> Filter:
    """w = C⁻¹t, and the bias is half of w·t less the unit's log odds; both perhaps scaled down."""
    template = in_template(waveform.mean, waveform.sites, p).ravel() @ whitener
    energy = max(float(template @ template), 1e-9)
    scale = min(_LARGEST_START / energy, 1)
    bias = scale * (energy / 2 - np.log(len(waveform.spikes) / excerpt.samples.shape[1]))
    white = scale * template.astype(float)
    return Filter(waveform.sites, p.taps - p.after_frames, whitener, template, white, white, bias)

"""Each unit's mean waveform, and whether the sorting's times have one at all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....spec.matcher import MatcherParameters
from .excerpt import GAP, Excerpt, Floats, evenly
from .spikes import LEAST_SPIKES, PAIRING_S, Frames

_BEFORE_S, _AFTER_S = 1.5e-3, 2e-3
_MOST_AVERAGED_SAMPLES, _MOST_AVERAGED = 1 << 22, 1000
_OUTLIER = 4  # σ, past which a sample of one spike is taken for an overlap
_MEDIAN_OF_SIGMA = 0.6745
_LEAST_T, _LEAST_PEAK = 7, 1  # of a waveform: in standard errors, and in σ of the noise
_MOSTLY_CLEAN = 0.8  # of its spikes, for a channel to be in a template
_CROSSING, _LONGEST_SHIFT_S, _SHIFT_FRAMES, _CLEAR_SHIFT = 4.5, 2, 1 << 19, 10


@dataclass(frozen=True)
class Waveform:
    """`mean` is channel by frame of `around`, in the excerpt's steps, and 0 where it is not known.

    `sites` are the channels for its template, the largest first. `peak` is the frame of that one's
    peak, from the sorting's time. `spikes` are its frames in the excerpt.
    """

    mean: Floats
    sites: list[int]
    peak: int
    peak_sigmas: float
    is_clear: bool
    spikes: Frames


def frames_around(p: MatcherParameters) -> range:
    """Those about a spike's time that its waveform covers."""
    slack = round(PAIRING_S * p.rate_hz) + p.contest_frames
    before = max(round(_BEFORE_S * p.rate_hz), p.taps - p.after_frames + slack)
    return range(-before, max(round(_AFTER_S * p.rate_hz), p.after_frames + slack))


def in_template(rows: NDArray[Any], channels: Any, p: MatcherParameters) -> NDArray[Any]:
    """The part of a waveform that a template on these channels covers."""
    end = p.after_frames - frames_around(p).start
    return rows[channels, end - p.taps : end]


def average(
    excerpt: Excerpt, spikes: Frames, noise: NDArray[np.float64], p: MatcherParameters
) -> Waveform | None:
    """None if too few spikes are clean. `noise` is in the excerpt's steps."""
    around = frames_around(p)
    most = min(max(_MOST_AVERAGED_SAMPLES // (p.channels * len(around)), 100), _MOST_AVERAGED)
    windows = excerpt.windows(range(p.channels), evenly(spikes, most) + around.start, len(around))
    clean = np.isnan(windows).sum(axis=2) == 0
    usable = clean.sum(axis=0) >= max(LEAST_SPIKES, _MOSTLY_CLEAN * clean.sum(axis=0).max())
    if not usable.any():
        return None
    mean, certainty = np.zeros((2, p.channels, len(around)), np.float32)
    for channel in np.flatnonzero(usable):
        mean[channel], certainty[channel] = _robust_mean(windows[clean[:, channel], channel])

    sigmas = abs(mean) / noise[:, None]
    largest, peak = np.unravel_index(np.argmax(abs(mean) * (certainty > _LEAST_T)), mean.shape)
    is_clear = certainty[largest, peak] > _LEAST_T and sigmas[largest, peak] > _LEAST_PEAK
    energy = (in_template(sigmas, slice(None), p) ** 2).sum(axis=1)
    others = [c for c in np.argsort(-energy).tolist() if usable[c] and c != largest]
    sites = [int(largest), *others][: p.sites]
    return Waveform(mean, sites, around[peak], float(sigmas[largest, peak]), bool(is_clear), spikes)


def likely_shift_s(excerpt: Excerpt, noise: NDArray[np.float64], rate_hz: float) -> float | None:
    """How much later than the sorting's times the signal's spikes come, if that is steady."""
    from scipy.signal import correlate

    frames = min(excerpt.plain, _SHIFT_FRAMES)
    crossed, listed = np.zeros((2, frames))
    for row, sigma in zip(excerpt.samples[:, :frames], noise, strict=True):
        crossed += (row != GAP) & (abs(row) > _CROSSING * sigma)
    for each in excerpt.units:
        listed[each[each < frames]] = 1
    crossed = np.sqrt(crossed)
    most = min(round(_LONGEST_SHIFT_S * rate_hz), frames // 2)
    matches = correlate(crossed - crossed.mean(), listed)[frames - 1 - most : frames + most]
    best = int(matches.argmax())
    return (best - most) / rate_hz if matches[best] > _CLEAR_SHIFT * matches.std() > 0 else None


def _robust_mean(rows: Floats) -> tuple[Floats, Floats]:
    """With its size in standard errors."""
    middle = np.median(rows, axis=0)
    reach = _OUTLIER * np.maximum(np.median(abs(rows - middle), axis=0) / _MEDIAN_OF_SIGMA, 1)
    rows = rows.clip(middle - reach, middle + reach)
    mean = rows.mean(axis=0)
    return mean, abs(mean) * np.sqrt(len(rows)) / np.maximum(rows.std(axis=0), 0.5)

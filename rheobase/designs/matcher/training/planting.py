"""More examples than were recorded: copies of each unit's waveform, added to the signal.

They fall on other spikes at every lag, and vary in size and by a part of a sample. So the weights
learn overlaps that a short recording has too few of, and a unit that has shrunk a little.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....spec.matcher import MatcherParameters
from .excerpt import GAP, MOST_SAMPLES, Excerpt
from .spikes import Frames, distances
from .waveforms import Waveform, frames_around

_WANTED_S = 60  # a shorter excerpt is repeated, with other copies each time
_LEAST_HZ = 5
_SIZE_SPREAD = 0.08
_JITTER = 0.5  # frames
_APART_S = 2e-3  # from the same unit's other spikes
_FAINT = 0.5  # σ, below which a channel gets no copy


def planted(
    excerpt: Excerpt,
    waveforms: Mapping[int, Waveform],
    noise: NDArray[np.float64],
    p: MatcherParameters,
) -> Excerpt:
    """With as many copies of each unit as it has spikes. It may change `excerpt`'s samples."""
    random, around = np.random.default_rng(0), frames_around(p)
    frames, apart = excerpt.samples.shape[1], round(_APART_S * p.rate_hz)
    repeats = max(
        min(round(_WANTED_S * p.rate_hz / frames), MOST_SAMPLES // excerpt.samples.size), 1
    )
    samples = np.tile(excerpt.samples, repeats) if repeats > 1 else excerpt.samples
    offsets = frames * np.arange(repeats)[:, None]
    aligned = [waveforms[n].spikes if n in waveforms else e for n, e in enumerate(excerpt.units)]
    units = [(each + offsets).ravel() for each in aligned]

    fade = np.minimum(np.minimum(np.arange(len(around)), np.arange(len(around))[::-1]) / 8, 1)
    for unit, waveform in waveforms.items():
        own = np.count_nonzero(excerpt.units[unit] < excerpt.plain)
        count = max(own, round(_LEAST_HZ * excerpt.plain / p.rate_hz))
        drawn = random.integers(-around.start, excerpt.plain - around.stop, (repeats, count))
        times: Frames = np.sort(drawn + offsets, axis=None)
        alone = np.diff(times, prepend=-len(around)) >= len(around)
        times = times[alone & (distances(times, units[unit]) >= apart)]
        sizes = random.normal(1, _SIZE_SPREAD, (len(times), 1))
        lags = random.uniform(-_JITTER, _JITTER, (len(times), 1))
        places = times[:, None] + np.array(around)
        seen = np.flatnonzero(abs(waveform.mean).max(axis=1) > _FAINT * noise)
        for channel in np.union1d(seen, waveform.sites):
            shape, old = waveform.mean[channel] * fade, samples[channel, places]
            new = np.rint(old + sizes * (shape + lags * np.gradient(shape)))
            samples[channel, places] = np.where(old == GAP, GAP, new.clip(GAP + 1, -GAP - 1))
        units[unit] = np.union1d(units[unit], times)
    return replace(excerpt, samples=samples, units=units)

"""One recording at rising levels of noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..host.events import Events
from ..host.recordings import Recording
from ..host.recordings.recording import Block
from ..host.scoring import TOLERANCE_S
from ..spec.errors import InputError
from ..spec.filters import SPIKE_BAND_HZ

_LEVELS = (0.1, 0.15, 0.2, 0.25, 0.3)
_FACTORS = (1.5, 2)  # for a recording that is already at the top of those
_MEDIAN_PER_SIGMA = 0.6745
_HIGHEST_EDGE = 0.45  # of the sample rate


@dataclass(frozen=True)
class Ladder:
    """`rungs` are by noise level: σ in the spike band, over the spikes' median peak in it.

    The first is the recording's own. In all, spikes point down: `turned` if they did not.
    """

    rungs: dict[float, Recording]
    turned: bool


def noise_ladder(recording: Recording, spikes: Events) -> Ladder:
    """Adds the same seeded Gaussian noise in the spike band, ever larger. All is held in memory."""
    samples = recording.read(0, recording.frames)
    band = _spike_band(samples, recording.rate_hz)
    peaks = _peaks(band, recording, spikes)
    height, turned = float(np.median(np.abs(peaks))), bool(np.median(peaks) > 0)
    if not height > 0:
        raise InputError(
            f"{recording.name} is flat at its spikes' times. Check --truth and --pick."
        )
    sigmas = np.median(np.abs(band), axis=0) / _MEDIAN_PER_SIGMA
    own = round(float(np.median(sigmas)) / height, 3)
    higher = [level for level in _LEVELS if level > own]
    if len(higher) < len(_FACTORS):
        higher = [round(own * factor, 3) for factor in _FACTORS]

    noise = _spike_band(np.random.default_rng(0).normal(size=samples.shape), recording.rate_hz)
    noise /= _spike_band(noise, recording.rate_hz).std()
    samples = -samples if turned else samples

    def with_noise(sigma: Block) -> Recording:
        source = partial(_mix, samples, noise, sigma, recording.channels)
        return replace(recording, source=source)

    added = {level: np.sqrt(np.maximum((level * height) ** 2 - sigmas**2, 0)) for level in higher}
    return Ladder({n: with_noise(sigma) for n, sigma in {own: 0 * sigmas, **added}.items()}, turned)


def band_edges(rate_hz: float) -> tuple[float, float]:
    """The spike band in Hz, as far as this sample rate holds it."""
    return SPIKE_BAND_HZ[0], min(SPIKE_BAND_HZ[1], _HIGHEST_EDGE * rate_hz)


def _mix(
    samples: Block,
    noise: Block,
    sigma: Block,
    channels: Sequence[int],
    start: int,
    stop: int,
    wanted: Sequence[int],
) -> Block:
    mixed = samples[start:stop] + sigma * noise[start:stop]
    return mixed[:, [channels.index(each) for each in wanted]]


def _spike_band(samples: Block, rate_hz: float) -> Block:
    from scipy import signal

    sections = signal.butter(2, band_edges(rate_hz), "bandpass", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, samples, axis=0)


def _peaks(band: Block, recording: Recording, spikes: Events) -> Block:
    """The signed value of the largest swing near each spike."""
    reach = round(TOLERANCE_S * recording.rate_hz / 2)
    frames = recording.frames_at(spikes["time_s"])[:, None] + np.arange(-reach, reach + 1)
    columns = np.array([recording.channels.index(each) for each in spikes["channel"].tolist()])
    near = band[frames.clip(0, len(band) - 1), columns[:, None]]
    return near[np.arange(len(near)), np.abs(near).argmax(axis=1)]

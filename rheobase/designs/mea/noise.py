"""The noise at `mea`'s filter output, and the thresholds that follow from it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...host.recordings.digitize import Digitized
from ...host.recordings.recording import spans
from ...model.mea import MeaModel
from ...spec.mea import THRESHOLD_LIMITS, MeaParameters

SIGMAS = 4
_MAD_PER_SIGMA = 0.6745
_LEAST_SIGMA = 1  # count, so that the flicker of a silent channel is no spike
_WINDOWS, _WINDOW_FRAMES = 16, 512

USUAL_HIGH_PASS_HZ = 300
_SWAMPED = 2  # times the noise that a high-pass would leave
_PROBED_CHANNELS = 8


def output_noise(p: MeaParameters, signal: Digitized) -> tuple[NDArray, NDArray]:
    """Each channel's median and σ after the exact filter, in windows all through the recording."""
    frames = signal.recording.frames
    length = _WINDOW_FRAMES + p.order
    starts = np.linspace(0, frames - length, _WINDOWS).astype(int).tolist()
    if frames <= _WINDOWS * length:
        starts, length = [0], frames
    settled = min(p.order, length - 1)

    outputs = np.empty((len(starts), length, p.channels), np.int16)
    for window, start in zip(outputs, starts, strict=True):
        model = MeaModel(replace(p, adder="exact"))
        for first, last in spans(0, length, p.channels):
            window[first:last] = model.filter(signal.read(start + first, start + last))

    # Without it, the median of a few counts could only be a whole number.
    dither = np.random.default_rng(0).uniform(-0.5, 0.5, (len(starts), length - settled, 1))
    level, sigma = np.empty(p.channels), np.empty(p.channels)
    for group in (slice(*each) for each in spans(0, p.channels, len(starts) * length)):
        values = outputs[:, settled:, group] + dither
        level[group] = np.median(values, axis=(0, 1))
        sigma[group] = np.median(np.abs(values - level[group]), axis=(0, 1)) / _MAD_PER_SIGMA
    return level, np.maximum(sigma, _LEAST_SIGMA)


def with_estimated_thresholds(p: MeaParameters, signal: Digitized) -> MeaParameters:
    """4 σ below each channel's median, so every kind of adder gets the same thresholds."""
    level, sigma = output_noise(p, signal)
    values = np.clip(np.rint(level - SIGMAS * sigma), *THRESHOLD_LIMITS).astype(int).tolist()
    return replace(p, threshold=values[0] if len(set(values)) == 1 else tuple(values))


def field_potential_warnings(p: MeaParameters, signal: Digitized) -> list[str]:
    """If slow waves are most of what the threshold sees, on the first few channels."""
    if p.highpass_hz or min(p.cutoff_hz, p.rate_hz / 4) <= USUAL_HIGH_PASS_HZ:
        return []
    few = signal.part(slice(_PROBED_CHANNELS))
    p = replace(p, channels=len(few.recording.channels), lanes=1, threshold=-1, clock_hz=None)
    plain, passed = (
        output_noise(replace(p, highpass_hz=corner), few)[1] for corner in (0, USUAL_HIGH_PASS_HZ)
    )
    if (ratio := float(np.median(plain / passed))) < _SWAMPED:
        return []
    return [
        f"Slow waves, such as a field potential, make the filter's output {ratio:.1f} times "
        f"noisier, which swamps a fixed threshold. Set highpass_hz={USUAL_HIGH_PASS_HZ}."
    ]

"""Channels with spikes of their own, and bursts for them to share."""

import numpy as np
from scipy.signal import butter, sosfilt

from rheobase.host.events import in_time_order
from rheobase.host.recordings.synthetic import synthetic_recording

RATE_HZ = 30_000
SIGMA = 40  # of the built-in signal's noise


def array(channels, seconds, seed=0):
    """The built-in signal with no channel repeated, and its known spikes."""
    traces, truths = [], []
    for channel in range(channels):
        recording, truth = synthetic_recording(seconds=seconds, seed=seed * channels + channel)
        truth["channel"] = channel
        traces.append(recording.read(0, recording.frames))
        truths.append(truth)
    return np.hstack(traces), in_time_order(np.concatenate(truths))


def chewing(frames, seed=0):
    """A column of noise from 300 to 3000 Hz with a σ of 1, for 100 ms in every 500."""
    band = butter(2, (300, 3000), "bandpass", fs=RATE_HZ, output="sos")
    noise = sosfilt(band, np.random.default_rng([seed, 99]).normal(size=frames))
    return (noise / noise.std() * (np.arange(frames) / RATE_HZ % 0.5 > 0.4))[:, None]

"""Recordings with hippocampal ripples in them."""

import numpy as np
from scipy import signal

RATE_HZ = 30_000
RIPPLE_S = 0.06


def with_ripples(seconds, seed, *, peak=6, apart_s=1.0, window="hann", exponent=1, spike=10):
    """1/f noise and spikes, with ripples `peak` times the band's RMS; and the ripples' middles."""
    random, frames = np.random.default_rng(seed), round(seconds * RATE_HZ)
    hertz = np.fft.rfftfreq(frames, 1 / RATE_HZ).clip(1)
    trace = np.fft.irfft(np.fft.rfft(random.normal(size=frames)) / hertz ** (exponent / 2), frames)
    band = signal.butter(4, (150, 250), "bandpass", fs=RATE_HZ, output="sos")
    trace /= signal.sosfiltfilt(band, trace).std()
    shape = -np.sin(np.linspace(0, 2 * np.pi, 36)) * np.linspace(1, 0, 36)
    for start in random.integers(frames - len(shape), size=round(20 * seconds)):
        trace[start : start + len(shape)] += 2 * spike * shape
    rms, length = signal.sosfiltfilt(band, trace).std(), round(RIPPLE_S * RATE_HZ)
    middles = np.arange(1, seconds - 0.5, apart_s)
    middles += random.uniform(-0.3, 0.3, len(middles)) * apart_s
    for start in np.rint((middles - RIPPLE_S / 2) * RATE_HZ).astype(int):
        cycles = random.uniform(160, 240) * np.arange(length) / RATE_HZ + random.random()
        wave = signal.get_window(window, length) * np.sin(2 * np.pi * cycles)
        trace[start : start + length] += peak * rms * wave
    return trace, middles


def hits_and_strays(stimuli_s, middles):
    """The share of the ripples with a stimulus within them, and how many stimuli lie in none."""
    within = abs(np.subtract.outer(stimuli_s, middles)) <= RIPPLE_S / 2
    return within.any(axis=0).mean(), int((~within.any(axis=1)).sum())

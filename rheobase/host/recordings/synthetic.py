"""The built-in signal: seeded, with known spikes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..events import Events, in_time_order, make_events
from .recording import Block, Recording

_NOISE = 40.0  # σ, in counts
_DISTINCT_CHANNELS = 8  # further channels repeat these
_MEAN_INTERVAL_S = 0.04
_LEAST_INTERVAL_S = 0.008
_BURST_EVERY, _BURST_SPIKES = 12, 4  # in spikes
# Each unit's trough in σ, the trough's width in seconds, and its rebound as a share of it.
_UNITS = ((8, 0.16e-3, 0.5), (12, 0.22e-3, 0.2), (16, 0.13e-3, 0.35))
_SPIKE_REACH_S = 0.002


def synthetic_recording(
    *,
    seconds: float = 3.0,
    rate_hz: float = 30_000,
    channels: int = 1,
    seed: int = 0,
    bursts: bool = False,
) -> tuple[Recording, Events]:
    """Noise, a slow field potential and three units on each channel, and the spikes' troughs.

    With `bursts`, the largest unit now and then fires four times in a row, as fast as it can.
    """
    frames = round(seconds * rate_hz)
    made = [
        _channel(np.random.default_rng([seed, index]), frames, rate_hz, bursts)
        for index in range(min(channels, _DISTINCT_CHANNELS))
    ]
    return built_in_recording(made, rate_hz=rate_hz, channels=channels)


def built_in_recording(
    made: Sequence[tuple[NDArray, ArrayLike]], *, rate_hz: float, channels: int
) -> tuple[Recording, Events]:
    """From some channels' samples, each with its events or their times. Further ones repeat."""
    traces = np.stack([trace for trace, _ in made], axis=1).astype(float)

    def source(start: int, stop: int, wanted: Sequence[int]) -> Block:
        return traces[start:stop, np.asarray(wanted) % len(made)]

    truth = []
    for channel in range(channels):
        known = np.array(made[channel % len(made)][1])
        truth.append(known if known.dtype.names else make_events(time_s=known))
        truth[-1]["channel"] = channel
    layout = rate_hz, len(traces), tuple(range(channels))
    recording = Recording("the built-in signal", "synthetic", *layout, source)
    return recording, in_time_order(np.concatenate(truth))


def _channel(
    random: np.random.Generator, frames: int, rate_hz: float, bursts: bool
) -> tuple[NDArray, Events]:
    time = np.arange(frames) / rate_hz
    trace = random.normal(0, _NOISE, frames)
    trace += 2 * _NOISE * np.sin(2 * np.pi * (7 * time + random.random()))

    most = int(frames / rate_hz / _LEAST_INTERVAL_S) + 1
    gaps = _LEAST_INTERVAL_S + random.exponential(_MEAN_INTERVAL_S - _LEAST_INTERVAL_S, most)
    bursting = bursts & (np.arange(most) % _BURST_EVERY >= _BURST_EVERY - _BURST_SPIKES)
    troughs = np.cumsum(np.where(bursting, _LEAST_INTERVAL_S, gaps))
    troughs = troughs[troughs < frames / rate_hz - _SPIKE_REACH_S]
    units = random.integers(len(_UNITS), size=len(troughs))
    units[bursting[: len(units)]] = len(_UNITS) - 1
    for trough, unit in zip(troughs, units, strict=True):
        depth, width, rebound = _UNITS[unit]
        near = slice(*np.searchsorted(time, (trough - _SPIKE_REACH_S, trough + _SPIKE_REACH_S)))
        phase = (time[near] - trough) / width
        shape = rebound * np.exp(-(((phase - 3.5) / 2) ** 2) / 2) - np.exp(-(phase**2) / 2)
        trace[near] += depth * _NOISE * shape
    return np.rint(trace), make_events(time_s=troughs, unit=units)

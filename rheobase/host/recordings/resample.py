"""Changing a recording's rate, with no delay and no seam between blocks."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .recording import Block, Recording, spans

_LARGEST_DENOMINATOR = 50_000  # exact for every whole rate up to this
_REACH = 10  # of the filter on each side, in samples of the slower rate


def resample(recording: Recording, rate_hz: float) -> Recording:
    """The same signal at `rate_hz`, or at the nearest rate that a simple ratio reaches.

    The result's `rate_hz` is the rate reached, so that its times stay on the input's axis.
    """
    exact = Fraction(rate_hz) / Fraction(recording.rate_hz)
    ratio = exact.limit_denominator(_LARGEST_DENOMINATOR)
    if ratio == 1:
        return recording
    from scipy.signal import upfirdn

    up, down = ratio.numerator, ratio.denominator
    taps = _low_pass(up, down)
    half = len(taps) // 2

    def convert(start: int, stop: int, channels: Sequence[int]) -> Block:
        first = (start * down - half) // up
        last = ((stop - 1) * down + half) // up + 1
        inside = max(first, 0), min(last, recording.frames)
        block = recording.source(*inside, channels)
        # The ends are held, because zeros beyond them would turn an offset into a step.
        block = np.pad(block, ((inside[0] - first, last - inside[1]), (0, 0)), mode="edge")
        # Delay the taps until output `start` falls on upfirdn's grid.
        position = start * down - first * up + half
        delay = -position % down
        skip = (position + delay) // down
        output = upfirdn(np.pad(taps, (delay, 0)), block, up, down, axis=0)
        return output[skip : skip + stop - start]

    def source(start: int, stop: int, channels: Sequence[int]) -> Block:
        width = len(channels) * -(-down // up)
        return np.concatenate([convert(*span, channels) for span in spans(start, stop, width)])

    return replace(
        recording,
        rate_hz=float(Fraction(recording.rate_hz) * ratio),
        frames=-(-recording.frames * up // down),
        source=source,
    )


def _low_pass(up: int, down: int) -> NDArray[np.float64]:
    from scipy.signal import firwin

    slower = max(up, down)
    taps: Any = firwin(2 * _REACH * slower + 1, 1 / slower, window=("kaiser", 5.0))  # pyright: ignore
    # Each phase gets a gain of exactly 1 at 0 Hz, so that a large offset leaves no ripple.
    phase = np.arange(len(taps)) % up
    return taps / np.bincount(phase, taps)[phase]

"""One pass over a recording, which gives its outline in a bounded number of windows."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .recording import Block, Recording, spans

_MOST_WINDOWS = 500
_SHORTEST_WINDOW_S = 0.02
_FEW_CHANNELS = 32  # below this, NumPy reduces much faster with each channel's samples together


@dataclass(frozen=True)
class Survey:
    """A recording in at most 500 windows. A channel's figures do not depend on the others.

    `low`, `high` and `spread` are window by channel, and NaN where a window has no number.
    """

    window: int  # frames
    low: Block
    high: Block
    spread: Block  # σ
    level: Block  # of each channel: the median of its windows' means
    missing: NDArray[np.int64]  # how many of each channel's samples are not numbers
    first_missing: NDArray[np.int64]  # frames; where none is missing, the first is past the last
    last_missing: NDArray[np.int64]

    def part(self, columns: slice) -> Self:
        return replace(self, **{key: getattr(self, key)[..., columns] for key in _ARRAYS})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays = {key: np.concatenate([getattr(p, key) for p in parts], -1) for key in _ARRAYS}
        return cls(parts[0].window, **arrays)


_ARRAYS = [each.name for each in fields(Survey)[1:]]


def survey_of(recording: Recording, progress: Callable[[float], None]) -> Survey:
    frames, width = recording.frames, len(recording.channels)
    window = max(math.ceil(frames / _MOST_WINDOWS), round(_SHORTEST_WINDOW_S * recording.rate_hz))
    low, high, mean, spread = (np.empty((math.ceil(frames / window), width)) for _ in range(4))
    missing, first, last = (np.full(width, each) for each in (0, frames, -1))

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # windows of all NaN
        for row, begin in enumerate(range(0, frames, window)):
            moments = _Moments(width)
            for start, stop in spans(begin, min(begin + window, frames), width):
                block = recording.read(start, stop)
                absent = moments.add(np.asfortranarray(block) if width < _FEW_CHANNELS else block)
                if absent is not None:
                    holed = absent.any(axis=0)
                    missing += absent.sum(axis=0)
                    first[holed] = np.minimum(first, start + absent.argmax(axis=0))[holed]
                    last[holed] = (stop - 1 - absent[::-1].argmax(axis=0))[holed]
                progress(stop / frames)
            low[row], high[row], mean[row], spread[row] = moments.result()
        groups = spans(0, width, 4 * len(mean))
        level = np.concatenate([np.nanmedian(mean[:, slice(*each)], axis=0) for each in groups])
    return Survey(window, low, high, spread, np.nan_to_num(level), missing, first, last)


class _Moments:
    """Sums about each channel's first number, so that a large offset costs no precision."""

    def __init__(self, width: int) -> None:
        self._low, self._high, self._origin = (np.full(width, np.nan) for _ in range(3))
        self._count, self._sum, self._squares = (np.zeros(width) for _ in range(3))

    def add(self, block: Block) -> NDArray[np.bool_] | None:
        """Take a block, and tell which of its samples are not numbers, if any."""
        low, high, absent = block.min(axis=0), block.max(axis=0), None
        leading = block[0]
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            absent = ~np.isfinite(block)
            block = np.where(absent, np.nan, block)
            low, high = np.fmin.reduce(block), np.fmax.reduce(block)
            leading = block[absent.argmin(axis=0), np.arange(len(low))]
        self._low, self._high = np.fmin(self._low, low), np.fmax(self._high, high)
        self._origin = np.where(np.isnan(self._origin), leading, self._origin)
        centred = block - self._origin
        self._count += len(block)
        if absent is not None:
            centred[absent] = 0
            self._count -= absent.sum(axis=0)
        self._sum += centred.sum(axis=0)
        self._squares += np.einsum("ij,ij->j", centred, centred)
        return absent

    def result(self) -> tuple[Block, Block, Block, Block]:
        """The least, the greatest, the mean and σ."""
        shift = self._sum / self._count
        variance = np.maximum(self._squares / self._count - shift**2, 0)
        return self._low, self._high, self._origin + shift, np.sqrt(variance)

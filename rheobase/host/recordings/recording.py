"""The interface that every format is read through."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError

MOST_CHANNELS = 65536
HIGHEST_RATE_HZ = 10_000_000
BLOCK_SAMPLES = 1 << 19  # how many values are in memory at once

Block = NDArray[np.float64]
Source = Callable[[int, int, Sequence[int]], Block]
"""Gives frames `start` to `stop` of the listed channels, with time along the first axis."""


@dataclass(frozen=True)
class Layout:
    """What the user says of a file that does not state its own layout."""

    rate_hz: float | None = None
    channels: int | None = None
    dtype: str | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 0 < self.rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(
                f"--rate must be above 0 and at most {HIGHEST_RATE_HZ} Hz, not {self.rate_hz:g}."
            )
        if self.channels is not None and not 1 <= self.channels <= MOST_CHANNELS:
            raise InputError(f"--channels must be from 1 to {MOST_CHANNELS}, not {self.channels}.")


@dataclass(frozen=True)
class Recording:
    """Samples in the file's own units, read on demand. `channels` keep the file's numbers."""

    name: str
    kind: str
    rate_hz: float
    frames: int
    channels: tuple[int, ...]
    source: Source
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        return self.frames / self.rate_hz

    def read(self, start: int, stop: int) -> Block:
        """Frames `start` to `stop`, which must lie within the recording."""
        return self.source(start, stop, self.channels)

    def pick(self, channels: Sequence[int]) -> Self:
        """Only these channels."""
        if not channels or len(set(channels)) < len(channels):
            raise InputError("--pick must name each channel once, such as --pick 0,3.")
        if missing := sorted(set(channels) - set(self.channels)):
            raise InputError(
                f"{self.name} has no channel {missing[0]}. "
                f"Pick from {min(self.channels)} to {max(self.channels)}."
            )
        return replace(self, channels=tuple(channels))

    def first(self, seconds: float) -> Self:
        """Only the first `seconds`."""
        if not (math.isfinite(seconds) and seconds * self.rate_hz >= 1):
            raise InputError(f"--seconds must cover at least one sample, and {seconds:g} does not.")
        return replace(self, frames=round(min(self.frames, seconds * self.rate_hz)))


def spans(start: int, stop: int, width: int) -> Iterator[tuple[int, int]]:
    """Cut frames `start` to `stop` into blocks that fit in memory at `width` values a frame."""
    step = max(1, BLOCK_SAMPLES // width)
    for first in range(start, stop, step):
        yield first, min(first + step, stop)


def from_frames(fetch: Callable[[int, int], NDArray], width: int) -> Source:
    """A source for a file that can only be read in whole frames of `width` channels."""

    def source(start: int, stop: int, channels: Sequence[int]) -> Block:
        block = np.empty((stop - start, len(channels)))
        columns = np.asarray(channels)
        for first, last in spans(start, stop, width):
            block[first - start : last - start] = fetch(first, last)[:, columns]
        return block

    return source


def agreed_rate(path: Path, stated: float | None, layout: Layout) -> float:
    """The file's own rate, or the user's if it has none. They must not disagree."""
    if stated is None:
        if layout.rate_hz is None:
            raise InputError(f"{path} does not state its sample rate. Give it with --rate HZ.")
        return layout.rate_hz
    if not 0 < stated <= HIGHEST_RATE_HZ:
        raise InputError(f"{path} states a rate of {stated:g} Hz, which cannot be. Mend the file.")
    if layout.rate_hz is not None and not math.isclose(layout.rate_hz, stated, rel_tol=1e-4):
        raise InputError(
            f"{path} states a rate of {stated:g} Hz, but --rate is {layout.rate_hz:g}. "
            "Leave --rate out."
        )
    return stated

"""As much of the filtered signal as fits in memory, from all through the part that is learnt."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....host.recordings.digitize import Digitized
from ....model.compiled import compiled
from ....model.matcher import FrontModel
from ....spec.matcher import MatcherParameters
from .spikes import Frames, Spikes, within

Floats = NDArray[np.float32]

MOST_SAMPLES, MOST_FRAMES = 100_000_000, 1 << 22
GAP = -(2**15)  # stands for a sample that is not clean, and between two pieces
SETTLING_S = 6e-3  # for the filter, after a jump in time

_STRETCH_S = 0.25
_WANTED_SPIKES = 400  # of each unit
_BLOCK_SAMPLES = 1 << 18
_TILE = 512  # frames, whose sums stay in the cache


@dataclass(frozen=True)
class Excerpt:
    """`samples` is channel by frame, in steps of `step` filtered counts.

    Its first `plain` frames are stretches that were chosen blindly. The rest are single spikes of
    units that had few in those. `units` has each one's spikes as frames of the excerpt.
    """

    samples: NDArray[np.int16]
    step: int
    plain: int
    units: list[Frames]

    def windows(self, channels: ArrayLike, starts: Frames, length: int) -> Floats:
        """Start by channel by frame. What is not clean, or lies outside, is NaN."""
        return _windows(self.samples, np.asarray(channels, np.int64), starts, length)

    def products(self, channels: ArrayLike, weights: Floats, starts: Frames, count: int) -> Floats:
        """w·x for `count` windows in a row from each start on. It is NaN where a window is."""
        sites = np.asarray(channels, np.int64)
        return _products(self.samples, sites, np.asarray(weights, np.float32), starts, count)


def gather(
    signal: Digitized,
    p: MatcherParameters,
    spikes: Spikes,
    around: range,
    progress: Callable[[float], None],
) -> Excerpt:
    """`around` is the frames about a spike that must be whole."""
    room = min(MOST_SAMPLES // p.channels, MOST_FRAMES)
    stretches, singles = [spikes.learnt], []
    if len(spikes.learnt) > room:
        stretches = _stretches(spikes.learnt, room // 2, p)
        singles = _singles(spikes, stretches, around, room // 2 // (len(around) + 1))
        stretches = _stretches(spikes.learnt, room - len(singles) * (len(around) + 1), p)
        taken = _taken(np.array([frame for _, frame in singles], np.int64), stretches)
        singles = [each for each, has in zip(singles, taken, strict=True) if not has]
    pieces = [*stretches, *(range(at + around.start, at + around.stop) for _, at in singles)]
    places = np.cumsum([0, *(len(each) + 1 for each in pieces)])

    step = 2 ** max(p.filtered_bits - 16, 0)
    samples = np.full((p.channels, places[-1]), GAP, np.int16)
    front, settling = FrontModel(p), round(SETTLING_S * p.rate_hz)
    for batch in _batches(pieces, places, settling, _BLOCK_SAMPLES // p.channels):
        block = front.feed(np.concatenate([signal.read(e.start, e.stop) for e, _ in batch]))
        steps = np.maximum(block.filtered + step // 2 >> step.bit_length() - 1, GAP + 1)
        kept, at = np.where(block.spoiled, GAP, np.minimum(steps, -GAP - 1)).T, 0
        for frames, place in batch:
            if place is not None:
                samples[:, place : place + len(frames)] = kept[:, at : at + len(frames)]
                progress((place + len(frames)) / places[-1])
            at += len(frames)

    starts = list(zip(stretches, places, strict=False))
    units = [[within(each, s) - s.start + place for s, place in starts] for each in spikes.units]
    for (unit, _), place in zip(singles, places[len(stretches) :], strict=False):
        units[unit].append(np.array([place - around.start]))
    return Excerpt(samples, step, int(places[len(stretches)]), [*map(np.concatenate, units)])


def evenly(values: NDArray[Any], most: int) -> NDArray[Any]:
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).astype(int)]


def _stretches(part: range, frames: int, p: MatcherParameters) -> list[range]:
    count = max(frames // round(_STRETCH_S * p.rate_hz), 1)
    length = frames // count
    starts = np.linspace(part.start, part.stop - length, count).astype(int).tolist()
    return [range(start, start + length) for start in starts]


def _taken(frames: Frames, stretches: Sequence[range]) -> NDArray[np.bool_]:
    edges = [edge for each in stretches for edge in (each.start, each.stop)]
    return np.searchsorted(edges, frames, "right") % 2 == 1


def _singles(
    spikes: Spikes, stretches: Sequence[range], around: range, room: int
) -> list[tuple[int, int]]:
    """Units and frames, in the order of time, that top every unit up to the same number."""
    part = range(spikes.learnt.start - around.start, spikes.learnt.stop - around.stop)
    trains = [within(each, part) for each in spikes.units]
    had = np.array([_taken(each, stretches).sum() for each in trains])
    levels = np.arange(_WANTED_SPIKES + 1)[:, None]
    more = (np.minimum(levels, [*map(len, trains)]) - had).clip(0)
    wanted = more[more.sum(axis=1) <= room][-1]
    chosen = (evenly(e[~_taken(e, stretches)], n) for e, n in zip(trains, wanted, strict=True))
    pairs = [(unit, frame) for unit, frames in enumerate(chosen) for frame in frames.tolist()]
    return sorted(pairs, key=lambda pair: pair[1])


def _batches(
    pieces: Sequence[range], places: Frames, settling: int, size: int
) -> Iterator[list[tuple[range, int | None]]]:
    """Frames to filter at once, each with its place in the excerpt, or None if it only settles."""
    batch: list[tuple[range, int | None]] = []
    total = 0
    for piece, place in zip(pieces, places.tolist(), strict=False):
        if lead := range(max(piece.start - settling, 0), piece.start):
            batch.append((lead, None))
        for at in range(0, len(piece), size):
            batch.append((piece[at : at + size], place + at))
            if (total := total + settling + len(batch[-1][0])) >= size:
                yield batch
                batch, total = [], 0
    if batch:
        yield batch


@compiled
def _windows(samples: NDArray[np.int16], channels: Frames, starts: Frames, length: int) -> Floats:
    result = np.full((len(starts), len(channels), length), np.nan, np.float32)
    for row, start in enumerate(starts):
        for site, channel in enumerate(channels):
            for n in range(max(-start, 0), min(length, samples.shape[1] - start)):
                if samples[channel, start + n] != GAP:
                    result[row, site, n] = samples[channel, start + n]
    return result


@compiled
def _products(
    samples: NDArray[np.int16], channels: Frames, weights: Floats, starts: Frames, count: int
) -> Floats:
    taps, result = weights.shape[1], np.zeros((len(starts), count), np.float32)
    line = np.empty(_TILE + taps, np.float32)
    for row, start in enumerate(starts):
        for at in range(0, count, _TILE):
            sums, first = result[row, at : at + _TILE], start + at
            length = len(sums) + taps - 1
            low, high = min(max(-first, 0), length), min(length, samples.shape[1] - first)
            for site, channel in enumerate(channels):
                line[:length] = np.nan
                source, inside = samples[channel, first + low :], line[low:]
                for n in range(high - low):
                    inside[n] = np.float32(np.nan) if source[n] == GAP else np.float32(source[n])
                for tap in range(0, taps - 3, 4):  # four at once, to store less often
                    w0, w1, w2, w3 = weights[site, tap : tap + 4]
                    x = line[tap:]
                    for n in range(len(sums)):
                        sums[n] += (w0 * x[n] + w1 * x[n + 1]) + (w2 * x[n + 2] + w3 * x[n + 3])
                for tap in range(taps - taps % 4, taps):
                    weight, shifted = weights[site, tap], line[tap:]
                    for n in range(len(sums)):
                        sums[n] += weight * shifted[n]
    return result

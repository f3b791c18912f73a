"""A recording's true times, from the stamps that its file keeps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...spec.errors import InputError
from .recording import Block, Pause, Recording

MOST_PAUSES = 100_000
_STAMPS_AT_ONCE = 4096
_ROUNDING = 0.96  # of a sample: a whole sample, less the rounding of a microsecond clock
_JITTER_S = 0.1  # a late stamp that is made up for within this time was not a pause
_NAMED_PAUSES = 5


class Jump(NamedTuple):
    """The clock at `frame` is `late_s` later than the frames before it lead one to expect."""

    frame: int
    late_s: float


def jumps_between(frames: ArrayLike, stamps_s: ArrayLike, rate_hz: float) -> Iterator[Jump]:
    """The jumps of a sample or more, given the times of some frames."""
    frames = np.asarray(frames)
    late = np.diff(np.asarray(stamps_s)) - np.diff(frames) / rate_hz
    jumped = np.abs(late) * rate_hz >= _ROUNDING
    return map(Jump, frames[1:][jumped].tolist(), late[jumped].tolist())


def find_jumps(
    stamps_s: Callable[[int, int], NDArray], frames: int, rate_hz: float
) -> Iterator[Jump]:
    """The jumps in a file that stamps every frame. A stretch whose ends agree is not read."""

    def search(first: int, last: int) -> Iterator[Jump]:
        if last - first <= _STAMPS_AT_ONCE:
            yield from jumps_between(np.arange(first, last + 1), stamps_s(first, last + 1), rate_hz)
            return
        elapsed = stamps_s(last, last + 1)[0] - stamps_s(first, first + 1)[0]
        if not abs(elapsed * rate_hz - (last - first)) < _ROUNDING:
            yield from search(first, (first + last) // 2)
            yield from search((first + last) // 2, last)

    return search(0, frames - 1) if frames else iter(())


def measured_rate(frames: ArrayLike, stamps_s: ArrayLike, stated: float | None = None) -> float:
    """The rate between pauses, or NaN if the stamps do not rise.

    It is the `stated` rate, or else a whole number, unless the stamps tell otherwise.
    """
    counts, steps = np.diff(np.asarray(frames)), np.diff(np.asarray(stamps_s))
    counts, steps = counts[counts > 0], steps[counts > 0]
    period = np.quantile(steps / counts, 0.5, method="lower") if len(steps) else np.nan
    if not period > 0:
        return stated or np.nan
    for tolerance in (1.5, 0.9):  # samples; the first pass allows for coarsely rounded stamps
        steady = np.abs(steps / period - counts) < tolerance
        period = steps[steady].sum() / counts[steady].sum()
    expected = stated or round(1 / period)
    drift = abs(expected * period - 1) * counts[steady].sum()  # samples, over all the stamps
    return float(expected if drift < (2 if stated else 0.5) else 1 / period)


def with_jumps(recording: Recording, jumps: Iterable[Jump]) -> Recording:
    """The recording with a pause for each jump ahead, and a warning of jumps back."""
    rate_hz = recording.rate_hz
    kept: list[Jump] = []
    for jump in jumps:
        if kept and _undoes(kept[-1], jump, rate_hz):
            kept.pop()
        elif 0 < jump.frame < recording.frames and abs(jump.late_s) * rate_hz >= _ROUNDING:
            kept.append(jump)
        if len(kept) > MOST_PAUSES:
            raise InputError(
                f"the time stamps of {recording.name} jump more than {MOST_PAUSES} times, which "
                "is the limit. They are damaged, or the samples are not evenly spaced."
            )
    pauses = tuple(Pause(frame / rate_hz, late_s) for frame, late_s in kept if late_s > 0)
    recording = replace(recording, pauses=pauses)
    if back := [frame for frame, late_s in kept if late_s < 0]:
        return recording.warned(
            f"The clock of {recording.name} restarts or steps back {len(back)} time(s), first at "
            f"{recording.times(back[0]):.4f} s. There the samples are joined end to end, so later "
            "times count on from the earlier ones."
        )
    return recording


def _undoes(earlier: Jump, later: Jump, rate_hz: float) -> bool:
    soon = later.frame - earlier.frame < _JITTER_S * rate_hz
    return soon and abs(earlier.late_s + later.late_s) * rate_hz < _ROUNDING


def joined(parts: Sequence[tuple[float, Recording]]) -> Recording:
    """One recording from its consecutive parts, each with the time at which it starts."""
    parts = [each for each in parts if each[1].frames] or parts[:1]
    first = parts[0][1].starting_at(parts[0][0])
    if len(parts) == 1:
        return first
    edges = np.cumsum([0, *(part.frames for _, part in parts)]).tolist()
    jumps, end_s = [], parts[0][0]
    for edge, (start_s, part) in zip(edges, parts, strict=False):
        if (part.rate_hz, part.channels, part.names) != (
            first.rate_hz,
            first.channels,
            first.names,
        ):
            raise InputError(
                f"the parts of {first.name} differ in rate or in channels. Give one part alone."
            )
        jumps.append(Jump(edge, start_s - end_s))
        jumps += [Jump(edge + round(at * part.rate_hz), length) for at, length in part.pauses]
        end_s = start_s + part.end_s

    def source(start: int, stop: int, channels: Sequence[int]) -> Block:
        block = np.empty((stop - start, len(channels)))
        low, high = np.searchsorted(edges, start, "right") - 1, np.searchsorted(edges, stop)
        for index in range(low, high):
            edge = edges[index]
            begin, end = max(start, edge), min(stop, edges[index + 1])
            piece = parts[index][1].source(begin - edge, end - edge, channels)
            block[begin - start : end - start] = piece
        return block

    warnings = tuple(dict.fromkeys(each for _, part in parts for each in part.warnings))
    return with_jumps(replace(first, frames=edges[-1], source=source, warnings=warnings), jumps)


def pause_warning(recording: Recording) -> str:
    """Where the gaps are."""
    gaps = recording.gaps()
    listed = ", ".join(f"{start:.6g} s to {end:.6g} s" for start, end in gaps[:_NAMED_PAUSES])
    return (
        f"{recording.name} has {len(gaps)} gap(s) in which nothing was recorded: {listed}"
        f"{', and more' if len(gaps) > _NAMED_PAUSES else ''}. Events keep their true times; the "
        "circuit gets the samples with the pauses cut out."
    )

"""A sorting on a signal's frames, split into a part to learn from and one that is held back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....host.recordings import Recording
from ....host.sorted_spikes import Sorting
from ....spec.errors import InputError

Frames = NDArray[np.int64]

LEAST_SPIKES = 20  # for a template
PAIRING_S = 0.4e-3  # the furthest that an event may be from its spike

_LEAST_S = 4
_HELD_BACK, _MOST_HELD_BACK_S = 0.25, 120
_UNSORTED_S, _UNSORTED_INTERVALS = 2, 50  # an end with no spike for so long was not sorted
_MARGIN_S = 0.01


@dataclass(frozen=True)
class Spikes:
    """`units` are by their numbers in the hardware. `doubts` are signs of another recording."""

    sorting: Sorting
    units: list[Frames]
    left_out: dict[str, Frames]
    learnt: range
    held_back: range
    doubts: list[str]

    @property
    def ids(self) -> list[str]:
        return list(self.sorting.units)

    @property
    def counts(self) -> list[int]:
        """Each unit's spikes in the part that is learnt."""
        return [len(within(each, self.learnt)) for each in self.units]

    def misfit(self, recording: Recording, *signs: str) -> InputError:
        return _misfit(self.sorting, recording, *signs, *self.doubts)


def within(frames: Frames, part: range) -> Frames:
    return frames[slice(*np.searchsorted(frames, (part.start, part.stop)))]


def distances(frames: Frames, others: Frames) -> Frames:
    """From each of `frames` to the nearest of `others`, which are in order."""
    padded = np.r_[-(2**60), others, 2**60]
    after = np.searchsorted(padded, frames)
    return np.minimum(padded[after] - frames, frames - padded[after - 1])


def place(sorting: Sorting, recording: Recording, whole_s: float) -> Spikes:
    """`recording` is at the circuit's rate, and ended at `whole_s` before any was cut off."""
    if recording.seconds < _LEAST_S:
        raise InputError(
            f"{recording.name} is too short to train on: it has {recording.seconds:.3g} s, and "
            f"{_LEAST_S} s are the least. Give 20 s or more."
        )
    if not any(map(len, sorting.units.values())):
        raise InputError(f"{sorting.name} has no spikes. Check that it was saved whole.")
    every = np.concatenate([*sorting.units.values(), *sorting.left_out.values()])
    doubts = []
    if late := np.count_nonzero(every > whole_s + _MARGIN_S):
        counted = " If its times are sample numbers, name their column sample."
        clock = f" The file's own clock starts at {recording.clock_s:.6f} s."
        doubts.append(
            f"{late} of the {len(every)} spikes in {sorting.name} lie past the recording's end: "
            f"they go on to {every.max():.6g} s, and it ends at {whole_s:.6g} s. Times are seconds "
            f"from the first sample.{clock if recording.clock_s else ''}"
            f"{counted if (every == every.round()).all() else ''}"
        )

    def frames(times_s: NDArray[np.float64]) -> Frames:
        return np.unique(recording.frames_at(times_s[recording.covers(times_s)]))

    if not len(inside := frames(every)):
        raise _misfit(sorting, recording, "None of its spikes lies in the recording.", *doubts)
    part = _sorted_part(inside, recording)
    if len(part) < recording.frames:
        first, last = recording.times([part.start, part.stop])
        doubts.append(
            f"{sorting.name} has spikes only from {first:.4g} to {last:.4g} s of the recording's "
            f"{recording.end_s:.4g} s, so only that part is used."
        )
    if len(part) < _LEAST_S * recording.rate_hz:
        raise _misfit(sorting, recording, "It covers too short a part to train on.", *doubts)
    held = round(min(len(part) * _HELD_BACK, _MOST_HELD_BACK_S * recording.rate_hz))
    units = [frames(each) for each in sorting.units.values()]
    left_out = {name: frames(each) for name, each in sorting.left_out.items()}
    return Spikes(sorting, units, left_out, part[:-held], part[-held:], doubts)


def _sorted_part(frames: Frames, recording: Recording) -> range:
    first, last, margin = int(frames[0]), int(frames[-1]), round(_MARGIN_S * recording.rate_hz)
    quiet = max(_UNSORTED_S * recording.rate_hz, _UNSORTED_INTERVALS * (last - first) / len(frames))
    if len(frames) < LEAST_SPIKES:
        return range(recording.frames)
    stop = last + margin if recording.frames - last > quiet else recording.frames
    return range(first - margin if first > quiet else 0, stop)


def _misfit(sorting: Sorting, recording: Recording, *signs: str) -> InputError:
    return InputError(" ".join([f"{sorting.name} does not belong to {recording.name}.", *signs]))

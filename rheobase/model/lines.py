"""The references for the digital lines."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import lines as spec


def sync_edges(frames: int, slot_frames: int, tag: int) -> NDArray[np.int64]:
    """The frames at which the sync output rises and falls in turn, in a run of so many."""
    edges = []
    for number in range(frames // (spec.WORD_SLOTS * slot_frames) + 1):
        word = number % 2**spec.NUMBER_BITS + tag * 2**spec.NUMBER_BITS
        for pulse in range(spec.PULSES):
            rise = (number * spec.WORD_SLOTS + spec.FIRST_PULSE + pulse) * slot_frames
            quarters = 3 if word >> pulse & 1 else 1
            if rise < frames:
                edges += [rise, min(rise + quarters * slot_frames // spec.SLOT_QUARTERS, frames)]
    return np.array(edges, np.int64)


def is_high(changes: ArrayLike, frame: int) -> bool:
    """A line's level in a frame. It starts low, and changes in each of these frames, in order."""
    return bool(np.searchsorted(changes, frame, "right") % 2)

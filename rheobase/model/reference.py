"""The model of a common reference."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.reference import FAINT_COUNTS, FAINT_FRAMES, LEAST_TRIMMED, NO_GROUP

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


class ReferenceModel:
    """Every channel's spike band from reset on, in blocks of any length. `group` is a register.

    members = a group's channels that are enabled and not stuck
    others = the other members' samples, but for doubtful ones that are not faint

    | others | the result |
    | 3 or more | y − their mean without the highest and the lowest, rounded |
    | 2 | y − the nearer one |
    | 1 | ¾ (y − it), rounded up, whose noise is about y's own |
    | 0 | 0 |

    It is y if there are fewer than two members, or if the channel is `guarded` and has been faint
    for `FAINT_FRAMES`.
    """

    def __init__(self, group: ArrayLike, *, width: int, filtered_bits: int, guarded: bool) -> None:
        self.group = np.array(group, np.int64)
        self._largest, self._guarded = 2 ** (filtered_bits - 1) - 1, guarded
        self._faint = FAINT_COUNTS << max(filtered_bits - width, 0)
        self._faint_run = np.zeros(len(self.group), np.int64)

    @classmethod
    def of(cls, p: Any) -> "ReferenceModel":
        """For a record that has a reference and a spike band."""
        sizes = {"width": p.width, "filtered_bits": p.filtered_bits}
        return cls(p.channel_groups, **sizes, guarded=p.stuck_frames > 0)

    def run(self, filtered: Integers, stuck: Flags, doubtful: Flags, enable: ArrayLike) -> Integers:
        """The first three are time by channel, and `enable` has a flag for each channel."""
        faint = np.abs(filtered) <= self._faint
        members = np.asarray(enable, bool) & ~stuck
        counted, result = members & (faint | ~doubtful), filtered.copy()
        for group in set(self.group.tolist()) - {NO_GROUP}:
            own = np.flatnonzero(self.group == group)
            shared = members[:, own].sum(1, keepdims=True) > 1
            if shared.any():
                y = filtered[:, own]
                result[:, own] = np.where(shared, self._less_others(y, counted[:, own]), y)
        if self._guarded:
            result = np.where(self._faint_runs(faint) >= FAINT_FRAMES, filtered, result)
        return np.clip(result, -self._largest, self._largest)

    def _less_others(self, y: Integers, counted: Flags) -> Integers:
        def highest_other(values: Integers) -> Integers:
            candidates = np.where(counted, values, -self._largest)
            second, first = np.hsplit(np.partition(candidates, -2, axis=1)[:, -2:], 2)
            return np.where(candidates == first, second, first)

        others = counted.sum(1, keepdims=True) - counted
        high, low = highest_other(y), -highest_other(-y)
        total = y.sum(1, keepdims=True, where=counted) - y * counted - high - low
        kept = np.maximum(others - 2, 1)
        mean, nearest = (2 * total + kept) // (2 * kept), np.where(high - y < y - low, high, low)
        cases = [others >= LEAST_TRIMMED, others == 2, others == 1]
        return np.select(cases, [y - mean, y - nearest, -(3 * (high - y) // 4)], 0)

    def _faint_runs(self, faint: Flags) -> Integers:
        frames = np.arange(len(faint))[:, None]
        runs = frames - np.maximum.accumulate(np.where(faint, -1 - self._faint_run, frames))
        self._faint_run = runs[-1].copy() if len(runs) else self._faint_run
        return runs

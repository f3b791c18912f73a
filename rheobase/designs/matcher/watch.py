"""How each unit compares with its training, as a run goes on."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...host.events import Events

_RECENT = 16  # events, as many as the circuit's mean score follows
_LEAST_SPAN_S = 5  # so that a busy unit's pause is no loss
_LEAST_EXPECTED = 10  # events, below which silence may be chance
_RATE_RATIO = 3
_LEAST_FOR_FIT = 4  # events
_GOOD_FIT = (0.85, 1.2)


@dataclass(frozen=True)
class Standing:
    """Rates are of the time that was not blanked. `recent_hz` is that of its last events, till now.

    `fit` is the size of those along its weights, over that in training; None if there are too few.
    `trouble` is empty if all is well.
    """

    unit: int
    events: int
    rate_hz: float
    recent_hz: float
    trained_hz: float
    fit: float | None
    trouble: str


class UnitWatch:
    """`read` gives a register of the matcher. Times are seconds of its run, from `first_s` on."""

    def __init__(self, read: Callable[[str], list[Any]], tick_hz: float, first_s: float) -> None:
        self._read, self._tick_hz, self._first_s = read, tick_hz, first_s
        self.follow_registers()
        self._counts = np.zeros(len(self._bias), np.int64)
        self._recent = [deque[float]() for _ in self._bias]

    def follow_registers(self) -> None:
        names = "bias", "trained_score", "trained_hz"
        self._bias, self._trained_score, self._trained_hz = map(self._read, names)
        self.units: list[int] = np.flatnonzero(self._read("unit_on")).tolist()

    def take(self, events: Events) -> None:
        self._counts += np.bincount(events["unit"], minlength=len(self._counts))
        times = events["sample"] / self._tick_hz
        for unit in np.unique(events["unit"]).tolist():
            recent = self._recent[unit]
            recent.extend(times[events["unit"] == unit].tolist())
            while len(recent) > _RECENT + 1 and recent[1] < recent[-1] - _LEAST_SPAN_S:
                recent.popleft()

    def standings(self, now_s: float) -> list[Standing]:
        frames = max(round(now_s * self._tick_hz), 1)
        blanked = (frames - self._read("unblanked")[0] + 2**31) % 2**32 - 2**31
        share, scores = 1 - min(max(blanked / frames, 0), 0.999), self._read("score")
        return [self._standing(unit, now_s, share, scores[unit]) for unit in self.units]

    def _standing(self, unit: int, now_s: float, share: float, score: int) -> Standing:
        count, recent, trained_hz = (
            int(self._counts[unit]),
            self._recent[unit],
            self._trained_hz[unit],
        )
        whole = count, max(now_s - self._first_s, 1 / self._tick_hz) * share
        last = whole if count == len(recent) else (len(recent) - 1, (now_s - recent[0]) * share)
        trained = self._trained_score[unit] + self._bias[unit]
        fit = (
            (score + self._bias[unit]) / trained
            if count >= _LEAST_FOR_FIT and trained > 0
            else None
        )

        troubles = []
        (events, seconds), expected = last, last[1] * trained_hz
        silent_s = (now_s - recent[-1]) * share if recent else whole[1]
        if silent_s >= _LEAST_SPAN_S and silent_s * trained_hz >= _LEAST_EXPECTED:
            troubles.append(f"has been silent for {silent_s / share:.3g} s")
        elif expected >= _LEAST_EXPECTED and events * _RATE_RATIO < expected:
            troubles.append(f"has fallen to {events / expected:.0%} of its rate")
        elif expected and events > _RATE_RATIO * expected + _LEAST_EXPECTED:
            troubles.append(f"has risen to {events / expected:.3g} times its rate")
        if fit is not None and not _GOOD_FIT[0] <= fit <= _GOOD_FIT[1]:
            troubles.append(f"fits at {fit:.0%} of its size")
        rates = count / whole[1], events / seconds, trained_hz
        return Standing(unit, count, *rates, fit, " and ".join(troubles))

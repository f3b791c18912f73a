"""Triggers with what came of them, and `triggers.csv` and `withheld.csv`."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..spec.link import Kind
from .events import Events, make_events

TRIGGER = np.dtype(
    [("time_s", "f8"), ("channel", "i4"), ("unit", "i4"), ("fired_s", "f8"), ("outcome", "i4")]
)
Triggers = NDArray[np.void]
"""`outcome` is a `Kind`. A time is NaN if there is none, or if the link lost its event."""

FIRED_FILE, FIRED_HEADER = "triggers.csv", "time_s,channel,unit,fired_s\n"
WITHHELD_FILE, WITHHELD_HEADER = "withheld.csv", "time_s,channel,unit,reason\n"

_REASONS = (Kind.BUSY, Kind.DISARMED)
_KINDS = (Kind.TRIGGER, Kind.STIMULUS, *_REASONS)
_ROUNDING_US = 1e-3

Place = Callable[[Events], Events]


class TriggerPairs:
    """Joins each TRIGGER event to the outcome that follows it, as a device's events arrive."""

    def __init__(self, tick_hz: float) -> None:
        self._tick_hz = tick_hz
        self._cause: tuple[int, int, int] | None = None

    def take(self, arrived: NDArray[np.void], place: Place, *, last: bool = False) -> Triggers:
        """The triggers that these `DEVICE_EVENT`s complete. `place` gives times and channels."""
        rows: list[tuple[int, ...]] = []  # -1 for a tick that is not known
        own = arrived[np.isin(arrived["kind"], _KINDS)]
        for tick, channel, unit, kind in own[["tick", "channel", "unit", "kind"]].tolist():
            if self._cause and (kind == Kind.TRIGGER or self._cause[1:] != (channel, unit)):
                rows.append((*self._cause, -1, Kind.TRIGGER))
                self._cause = None
            if kind == Kind.TRIGGER:
                self._cause = tick, channel, unit
            else:
                cause, self._cause = self._cause or (-1, channel, unit), None
                rows.append((*cause, tick if kind == Kind.STIMULUS else -1, kind))
        if last and self._cause:
            rows.append((*self._cause, -1, Kind.TRIGGER))
            self._cause = None
        return self._placed(np.array(rows, np.int64).reshape(-1, 5), place)

    def _placed(self, rows: NDArray[np.int64], place: Place) -> Triggers:
        causes, channels, units, rises, outcomes = rows.T
        triggers = np.empty(len(rows), TRIGGER)
        triggers["unit"], triggers["outcome"] = units, outcomes
        for name, ticks in (("time_s", causes), ("fired_s", rises)):
            known = np.maximum(ticks, 0)
            placed = place(
                make_events(time_s=known / self._tick_hz, sample=known, channel=channels)
            )
            triggers[name] = np.where(ticks < 0, np.nan, placed["time_s"])
            triggers["channel"] = placed["channel"]
        # A pin rises after its tick begins, and rounding up never flatters a latency.
        microseconds = triggers["fired_s"] * 1e6
        slack = _ROUNDING_US + 2 * np.spacing(microseconds)
        triggers["fired_s"] = (np.floor(microseconds + slack) + 1) / 1e6
        return triggers


def was_withheld(triggers: Triggers) -> NDArray[np.bool_]:
    return np.isin(triggers["outcome"], _REASONS)


def _seconds(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.6f}"


def fired_rows(triggers: Triggers) -> str:
    rows = triggers[~was_withheld(triggers)].tolist()
    return "".join(f"{_seconds(t)},{c},{u},{_seconds(fired)}\n" for t, c, u, fired, _ in rows)


def withheld_rows(triggers: Triggers) -> str:
    rows = triggers[was_withheld(triggers)].tolist()
    return "".join(f"{_seconds(t)},{c},{u},{Kind(why).name.lower()}\n" for t, c, u, _, why in rows)

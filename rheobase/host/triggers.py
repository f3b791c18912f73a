"""Triggers with what came of them, and `triggers.csv` and `withheld.csv`."""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, fields

import numpy as np
from numpy.typing import NDArray

from ..spec.link import Kind
from .events import Events, make_events

TRIGGER = np.dtype(
    [
        ("time_s", "f8"),
        ("channel", "i4"),
        ("unit", "i4"),
        ("fired_s", "f8"),
        ("outcome", "i4"),
        ("output", "i4"),
        ("pulses", "i4"),
        ("ended_s", "f8"),
    ]
)
Triggers = NDArray[np.void]
"""`outcome` is a `Kind`, and TRIGGER if it is not known. A time is NaN and a number is negative if
there is none, or if the link lost its event."""

FIRED_FILE, FIRED_HEADER = "triggers.csv", "time_s,channel,unit,fired_s,output,pulses\n"
SHAMS_FILE, SHAMS_HEADER = "shams.csv", "time_s,channel,unit,fired_s,output\n"
WITHHELD_FILE, WITHHELD_HEADER = "withheld.csv", "time_s,channel,unit,reason\n"

_OUTCOMES = (Kind.STIMULUS, Kind.BUSY, Kind.DISARMED, Kind.SHAM, Kind.INVALID, Kind.GATED)
_ENDS = (Kind.TRAIN, Kind.TRAIN_END)
_ROUNDING_US = 1e-3
_UNKNOWN = -1

Place = Callable[[Events], Events]


@dataclass(eq=False)
class _Row:
    """A `TRIGGER`, in ticks."""

    time: int
    channel: int
    unit: int
    rise: int = _UNKNOWN
    outcome: int = Kind.TRIGGER
    output: int = _UNKNOWN
    pulses: int = _UNKNOWN
    end: int = _UNKNOWN

    def is_caused_by(self, time: int, channel: int, unit: int) -> bool:
        same = time <= self.rise if self.time == _UNKNOWN else time == self.time
        return same and (channel, unit) == (self.channel, self.unit)


class TriggerPairs:
    """Joins each TRIGGER event to its outcome, as a device's events arrive.

    If the device `tells_ends`, a stimulus also waits for its train's end. If it `withholds`
    nothing, a trigger is a stimulus even when its outcome was lost.
    """

    def __init__(
        self, tick_hz: float, *, tells_ends: bool = False, withholds: bool = False
    ) -> None:
        self._tick_hz, self._tells_ends = tick_hz, tells_ends
        self._lost_outcome = Kind.TRIGGER if withholds else Kind.STIMULUS
        self._lead: tuple[int, int, int, int] | None = None
        self._ready: list[_Row] = []
        self._waiting: list[_Row] = []
        self._early: list[_Row] = []  # that were given out before their trains ended

    def take(
        self, arrived: NDArray[np.void], place: Place, *, last: bool = False, before: int = -1
    ) -> Triggers:
        """The triggers that these `DEVICE_EVENT`s complete. `place` gives times and channels.

        Stimuli from `before` that tick wait no longer, and `amended` brings their ends later.
        """
        kinds = Kind.TRIGGER, *_OUTCOMES, *(_ENDS if self._tells_ends else ())
        own = arrived[np.isin(arrived["kind"], kinds)]
        for tick, channel, unit, kind in own[["tick", "channel", "unit", "kind"]].tolist():
            lead = self._lead
            if kind == Kind.TRAIN_END and lead and lead[-1] == Kind.TRAIN:
                self._lead = None
                row = self._train_of(*lead[:3])
                row.outcome, row.output, row.pulses, row.end = Kind.STIMULUS, unit, channel, tick
            elif kind in _OUTCOMES:
                paired = lead is not None and lead[1:] == (channel, unit, Kind.TRIGGER)
                self._lead = None if paired else lead
                self.gap()
                rise = tick if kind in (Kind.STIMULUS, Kind.SHAM) else _UNKNOWN
                self._add(_Row(lead[0] if lead and paired else _UNKNOWN, channel, unit, rise, kind))
            else:
                self.gap()
                self._lead = tick, channel, unit, kind
        if last:
            self.gap()
        overdue = [row for row in self._waiting if last or max(row.time, row.rise) < before]
        self._waiting = [row for row in self._waiting if row not in overdue]
        self._early += [row for row in overdue if row.outcome == Kind.STIMULUS]
        rows, self._ready = [*self._ready, *overdue], []
        return self._placed(rows, place)

    def gap(self) -> None:
        """Events were lost here, so the next outcome is not the last trigger's."""
        lead, self._lead = self._lead, None
        if lead and lead[-1] == Kind.TRIGGER:
            self._add(_Row(*lead[:3], outcome=self._lost_outcome))

    def amended(self, place: Place) -> Triggers:
        """Whole rows for the stimuli whose ends came after they had been given out."""
        return self._placed([row for row in self._early if row.pulses != _UNKNOWN], place)

    def _add(self, row: _Row) -> None:
        waits = self._tells_ends and row.outcome in (Kind.STIMULUS, Kind.TRIGGER)
        (self._waiting if waits else self._ready).append(row)

    def _train_of(self, *cause: int) -> _Row:
        for row in reversed(self._waiting):
            if row.is_caused_by(*cause):
                self._waiting.remove(row)
                break
        else:
            unended = (row for row in reversed(self._early) if row.pulses == _UNKNOWN)
            if row := next((row for row in unended if row.is_caused_by(*cause)), None):
                return row
            row = _Row(*cause)
        row.time = cause[0]
        self._ready.append(row)
        return row

    def _placed(self, rows: list[_Row], place: Place) -> Triggers:
        columns = np.array([*map(astuple, rows)], np.int64).reshape(-1, len(fields(_Row))).T
        triggers = np.empty(len(rows), TRIGGER)
        for name, column in zip(TRIGGER.names or (), columns, strict=True):
            triggers[name] = column
            if name.endswith("_s"):
                known = np.maximum(column, 0)
                placed = place(
                    make_events(time_s=known / self._tick_hz, sample=known, channel=columns[1])
                )
                triggers[name] = np.where(column < 0, np.nan, placed["time_s"])
        triggers["channel"] = place(make_events(channel=columns[1]))["channel"]
        # A pin rises after its tick begins, and rounding up never flatters a latency.
        microseconds = triggers["fired_s"] * 1e6
        slack = _ROUNDING_US + 2 * np.spacing(microseconds)
        triggers["fired_s"] = (np.floor(microseconds + slack) + 1) / 1e6
        return triggers


def with_ends(triggers: Triggers, amended: Triggers) -> Triggers:
    """`triggers`, with each of `amended` in the place of its first row."""
    whole = {(row["fired_s"], row["channel"], row["unit"]): row for row in amended}
    triggers = triggers.copy()
    for index in np.flatnonzero(triggers["pulses"] < 0):
        row = triggers[index]
        triggers[index] = whole.get((row["fired_s"], row["channel"], row["unit"]), row)
    return triggers


def was_withheld(triggers: Triggers) -> NDArray[np.bool_]:
    return triggers["outcome"] != Kind.STIMULUS


def _seconds(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.6f}"


def _number(value: int) -> str:
    return "" if value < 0 else str(value)


def fired_rows(triggers: Triggers) -> str:
    return "".join(
        f"{_seconds(t)},{c},{u},{_seconds(fired)},{_number(output)},{_number(pulses)}\n"
        for t, c, u, fired, _, output, pulses, _ in triggers[~was_withheld(triggers)].tolist()
    )


def sham_rows(shams: Triggers) -> str:
    return "".join(
        f"{_seconds(t)},{c},{u},{_seconds(fired)},{_number(output)}\n"
        for t, c, u, fired, _, output, *_ in shams.tolist()
    )


def withheld_rows(triggers: Triggers) -> str:
    return "".join(
        f"{_seconds(t)},{c},{u},{'unknown' if why == Kind.TRIGGER else Kind(why).name.lower()}\n"
        for t, c, u, _, why, *_ in triggers[was_withheld(triggers)].tolist()
    )

"""The input of every design that takes an event table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..host.events import Events, in_time_order
from ..host.events.table import read_event_table
from ..host.recordings import Layout, Recording
from ..report.page import Section, Table
from ..spec.errors import InputError
from .input import Input
from .request import Request


@dataclass(kw_only=True)
class EventInput(Input):
    """Events in time order. `seconds` is what was asked for, or else the last event's time."""

    events: Events
    seconds: float
    labels: frozenset[str]  # which of `channel` and `unit` the table had

    def summary(self, seconds: float) -> dict[str, Any]:
        return {"name": self.name, "events": len(self.events), "seconds": self.seconds}

    def section(self) -> Section:
        rows: list[tuple[str, object]] = [("table", self.name), ("events", len(self.events))]
        rows += [(f"{each}s", len(np.unique(self.events[each]))) for each in sorted(self.labels)]
        return Section(
            "Input", [Table([*rows, ("duration", f"{self.seconds:.6g} s")]), *self.notes]
        )


def open_events(request: Request, built_in: Callable[[], Events]) -> EventInput:
    """The part of the table, or of the `built_in` events, that `--pick` and `--seconds` ask for."""
    if request.layout != Layout() or request.gain is not None:
        raise InputError(
            "this design takes an event table, so the options that describe a recording, such as "
            "--rate and --gain, do not apply. Leave them out."
        )
    if request.seconds is not None and not 0 < request.seconds < np.inf:
        raise InputError(f"--seconds must be a positive number, not {request.seconds:g}.")
    if isinstance(request.input, Recording):
        raise InputError("this design takes an event table, not a recording. Give a CSV file.")
    if request.input is None:
        name, events = "the built-in events", in_time_order(built_in())
        labels, notes = frozenset({"channel", "unit"}), ()
    else:
        table = read_event_table(request.input)
        name, events, labels, notes = request.input.name, table.events, table.labels, table.notes
    if request.pick is not None:
        if absent := sorted(set(request.pick) - set(np.unique(events["channel"]).tolist())):
            raise InputError(f"{name} has no event on channel {absent[0]}. Take it out of --pick.")
        events = events[np.isin(events["channel"], request.pick)]
    if request.seconds is not None:
        events = events[events["time_s"] < request.seconds]
    seconds = request.seconds or float(events["time_s"].max(initial=0))
    return EventInput(name=name, events=events, seconds=seconds, labels=labels, notes=notes)

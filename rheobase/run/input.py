"""What a run is fed, as its observer knows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..host.events import Events
from ..host.events.table import read_event_table
from ..host.link import Device
from ..host.recordings import Layout
from ..host.recordings.digitize import Digitized
from ..report.page import Section, Table
from ..spec.errors import InputError
from .request import Request


@dataclass(kw_only=True)
class Input:
    """As it stands, a board's own source, of which the host sees nothing.

    `signal` is what the circuit got, if that is known, and `columns` the channels that it went to.
    """

    name: str = "the device's own source"
    truth: Events | None = None
    notes: Sequence[str] = ()
    signal: Digitized | None = None
    columns: Sequence[int] = ()

    @classmethod
    def of_a_board(cls, request: Request) -> "Input":
        if (request.input, request.pick, request.gain, request.layout) != (*[None] * 3, Layout()):
            raise InputError(
                "this device has its own source, so INPUT and its options do not apply. Leave "
                "them out, or build it with source=host."
            )
        return cls(truth=read_event_table(request.truth).events if request.truth else None)

    def join(self, device: Device, ticks: int | None) -> None:
        device.join(ticks)

    def start(self, device: Device, ticks: int | None) -> None:
        device.start(ticks)

    def place(self, events: Events) -> Events:
        """The circuit's events with the times and the channel numbers that files show."""
        return events

    def summary(self, seconds: float) -> dict[str, Any]:
        """For a run that ended after `seconds`."""
        return {"name": self.name, "seconds": seconds}

    def section(self) -> Section:
        return Section("Input", [Table([("source", self.name)]), *self.notes])

    def warnings(self) -> list[str]:
        return []

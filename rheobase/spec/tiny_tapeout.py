"""The parameters that every Tiny Tapeout project has."""

import re
from dataclasses import dataclass, fields, make_dataclass
from functools import cache
from typing import Any

from .channels import ChannelParameters
from .errors import InputError
from .parameters import Parameters, setting

CLOCK_HZ = 10_000_000  # what we ask of the demo board
FASTEST_HZ = 50_000_000


@dataclass(frozen=True, kw_only=True)
class TinyTapeoutParameters(Parameters):
    """What the submission says about itself. None of it changes the circuit."""

    title: str = setting("Rheobase project", "the project's title in the datasheet")
    author: str = setting("Rheobase", "the project's author in the datasheet")
    shuttle: str | None = setting(
        None, "tag of Tiny Tapeout's workflow, such as ttsky26d; unset, a recent one for the target"
    )
    top: str = setting("tt_um_rheobase", "name of the top Verilog module")

    def check(self) -> None:
        for name in ("title", "author"):
            if not getattr(self, name).strip():
                raise InputError(f"{name} is empty, and Tiny Tapeout requires one. Give it text.")
        if self.shuttle is not None and not re.fullmatch(r"\w[\w.-]*", self.shuttle, re.ASCII):
            raise InputError(
                f"shuttle must be a tag such as ttsky26d, not {self.shuttle!r}. "
                "Use letters, digits, dots and dashes."
            )


@dataclass(frozen=True, kw_only=True)
class WrapperParameters(TinyTapeoutParameters):
    """Those of the wrapper that makes a chip of a design with a host."""

    event_depth: int = setting(
        4, "events that can wait to be read; twice as many if it stimulates", limits=(2, 1024)
    )
    stamp_bits: int = setting(24, "width of an event's time", unit="bits", limits=(8, 32))


@cache
def on_a_chip(record: type[Parameters]) -> Any:
    """A design's record, with the parameters that it has only on a chip."""
    if issubclass(record, TinyTapeoutParameters):
        return record

    def check(self: Any) -> None:
        record.check(self)
        TinyTapeoutParameters.check(self)

    own = {each.name for each in fields(record)}
    more = [
        (each.name, each.type, WrapperParameters.setting_with(each.name, each.default))
        for each in fields(WrapperParameters)
        if each.name not in own
    ]
    if issubclass(record, ChannelParameters):  # or it would be checked against a board's amplifier
        more.append(("source", str, record.setting_with("source", "bus")))
    options = {"bases": (record,), "namespace": {"check": check}, "frozen": True, "kw_only": True}
    return make_dataclass(record.__name__, more, **options)

"""The parameters that every Tiny Tapeout project has."""

import re
from dataclasses import dataclass

from .errors import InputError
from .parameters import Parameters, setting

CLOCK_HZ = 10_000_000  # what we ask of the demo board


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

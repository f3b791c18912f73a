"""What the flow needs to know of an FPGA board."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth.build import Platform


@dataclass(frozen=True)
class Programmer:
    """A command that loads a bitstream. `{file}` and `{name}` stand for its path and its name."""

    command: tuple[str, ...]
    install: str  # how to get the command


@dataclass(frozen=True)
class Board:
    """A target that ends in a bitstream. The first of `programmers` that is installed is used."""

    name: str
    platform: Callable[[], Platform]
    programmers: tuple[Programmer, ...]

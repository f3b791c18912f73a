"""What surrounds a design's circuit in a replay, in the emulator and on a board."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

from ..flow.chip import Chip
from ..flow.proofs import Property
from ..flow.target import P
from ..gateware.instrument import Instrument
from ..host.link import Device
from ..host.link.port import Port
from ..host.recordings import Recording
from ..host.recordings.digitize import Digitized
from ..host.sorted_spikes import Sorting
from ..simulator.backends import Runner
from ..simulator.emulator import EmulatedBoard
from ..spec.errors import InputError
from .input import Input
from .observer import Outcome
from .presets import Presets
from .request import Request

if TYPE_CHECKING:
    from .design import Design

Connect = Callable[[str | Port, int, Mapping[str, Any]], Device]
"""Opens a port at a baud. The settings are parameters, since such a device cannot name itself."""

Sort = Callable[[Recording, Digitized], Sorting]
"""Gives the sorting of a recording, from it at its own rate and as a circuit takes it."""


@dataclass(frozen=True)
class Goal:
    """The key of `sim`'s summary by which a sweep ranks its points."""

    key: str
    maximize: bool = True


class Bench(Generic[P]):
    """As it stands, it gives `show` and `verilog` to any circuit. A subclass adds `run`."""

    goal = Goal("f1")
    presets = Presets()
    port_notes: Mapping[str, str] = {}
    attachments: Mapping[str, str] = {}  # options for further files, and what in it takes each

    def __init__(self, design: "Design[P]") -> None:
        self.design = design

    def check(self, circuit: Any, parameters: P) -> None:
        """Raise `InputError` unless the circuit has the ports that this bench uses."""

    def latency(self, circuit: Any, parameters: P) -> str:
        return "Not stated."

    def properties(self) -> Sequence[Property[P]]:
        """What every circuit on this bench should obey."""
        return ()

    def chip(self, parameters: P, given: frozenset[str]) -> Chip:
        """The design for Tiny Tapeout. It may change the parameters that were not `given`."""
        raise InputError(f"{self.design.name} has no bench that could make it a chip.")

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[P]:
        """`sim`. Its tables go into `folder`."""
        raise InputError(f"{self.design.name} has no bench that could drive it. Use `verilog`.")

    def train(self, request: Request, sort: Sort | None, folder: Path) -> Outcome[P]:
        """`train`. Its files go into `folder`. With no `sort`, it is on the built-in signal."""
        raise InputError(f"{self.design.name} has nothing to train.")


class HostedBench(Bench[P]):
    """For a design with a host link. It adds boards, `emulate` and `record`."""

    protocols: Mapping[str, Connect] = {}  # beside the framed link

    def instrument(self, parameters: P) -> Instrument:
        raise NotImplementedError

    def emulation(self, request: Request) -> EmulatedBoard:
        raise NotImplementedError

    def device_registers(self, device: Device, request: Request, join: bool) -> Mapping[str, Any]:
        """What to write for the request's, which may hold the parameters' `STORED` keys."""
        return request.registers

    def device_input(self, device: Device, request: Request) -> Input:
        """What a run on this device is fed."""
        return Input.of_a_board(request)

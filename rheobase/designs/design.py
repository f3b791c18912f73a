"""The record that every command works on."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol

from amaranth.lib import wiring

from ..flow.instrument import InstrumentTarget
from ..flow.proofs import Property
from ..flow.target import P, Target
from ..flow.verilog import to_verilog
from ..gateware.instrument import Instrument
from ..host.events import Events
from ..host.recordings import Layout, Recording
from ..host.workers import Workers
from ..platforms.board import Board
from ..report.page import Section
from ..simulator.backends import Runner
from ..simulator.emulator import EmulatedBoard
from ..spec.errors import InputError
from ..spec.registers import Register, register_name
from .record.recorder import Recorder

Progress = Callable[[str, float], None]
"""Called now and then with what is being done, and the share of it that is done."""


@dataclass(frozen=True)
class Request:
    """What `sim` was asked for. With no `input`, a design uses its built-in signal."""

    settings: Mapping[str, Any]  # only those that the user gave, each checked alone
    input: Path | Recording | None = None
    layout: Layout = field(default_factory=Layout)
    pick: Sequence[int] | None = None
    seconds: float | None = None
    gain: float | None = None
    truth: Path | None = None
    liberty: Path | None = None  # a cell library, for a study's areas
    stimulus: Path | None = None  # a table for the DAC
    registers: Mapping[str, Any] = field(default_factory=dict)  # `Presets`, in order and unchecked
    progress: Progress = lambda task, fraction: None
    workers: Workers = field(default_factory=Workers)
    report: bool = True  # False in a sweep, which needs only the numbers

    @property
    def files(self) -> list[Path]:
        """The files that it reads, which no result may replace."""
        every = self.input, self.truth, self.liberty, self.stimulus
        return [each for each in every if isinstance(each, Path)]


@dataclass(frozen=True)
class Outcome(Generic[P]):
    """What a run gave, for `events.csv`, `summary.json` and the report."""

    parameters: P  # as resolved
    subject: str  # what it ran on
    events: Events
    lost: int
    errors: Sequence[str]
    summary: Mapping[str, Any]  # further keys
    sections: Sequence[Section]
    warnings: Sequence[str]


class Experiment(Protocol[P]):
    """How `sim` runs a design. Files beyond the usual three go into `folder`."""

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[P]: ...


@dataclass(frozen=True)
class Hosted(Generic[P]):
    """What a design with a host link adds: `emulate`, `record`, and any board from Python."""

    instrument: Callable[[P], Instrument]
    emulation: Callable[[Request], EmulatedBoard]
    recorder: type[Recorder] = Recorder

    def on(self, *boards: Board) -> tuple[Target[P], ...]:
        instrument: Any = self.instrument
        return tuple(InstrumentTarget[Any](board, instrument) for board in boards)


@dataclass(frozen=True)
class Goal:
    """The key of `sim`'s summary by which a sweep ranks its points."""

    key: str
    maximize: bool = True


@dataclass(frozen=True)
class Presets:
    """The `registers` that no parameter sets, and that `sim` therefore takes as `record` does.

    It also takes single elements, as `count[3]`, of the parameters that are `lists`.
    A file of them holds only for the values that it gives to the parameters in `layout`.
    """

    registers: Sequence[str] = ()
    layout: Sequence[str] = ()
    lists: Sequence[str] = ()

    def takes(self, key: str) -> bool:
        name = register_name(key)
        return name in self.registers or (name in self.lists and name != key)


@dataclass(frozen=True, kw_only=True)
class Design(Generic[P]):
    """A parameter record, a circuit and a model, and where the circuit can go."""

    name: str
    summary: str
    parameters: type[P]
    circuit: Callable[[P], wiring.Component]
    experiment: Experiment[P]
    targets: Sequence[Target[P]]
    latency: Callable[[P], str]
    registers: Callable[[P], Iterable[Register]] = lambda parameters: ()
    port_notes: Mapping[str, str] = field(default_factory=dict)
    hosted: Hosted[P] | None = None
    properties: Sequence[Property[P]] = ()
    presets: Presets = Presets()
    plays_stimuli: bool = False  # whether `sim` takes a stimulus table
    goal: Goal = Goal("f1")

    def verilog(self, parameters: P) -> str:
        return to_verilog(self.circuit(parameters), self.name, parameters)

    def target(self, name: Any) -> Target[P]:
        """One of `targets` by its name, or the target for a `Board` or an Amaranth platform."""
        if not isinstance(name, str):
            if self.hosted is None:
                raise InputError(f"{self.name} has no host link, so it takes only its own targets.")
            return self.hosted.on(name if isinstance(name, Board) else Board.from_platform(name))[0]
        for target in self.targets:
            if target.name == name:
                return target
        names = ", ".join(target.name for target in self.targets) or "none; use `verilog`"
        raise InputError(f"{self.name} has no target {name!r}. Its targets are: {names}.")

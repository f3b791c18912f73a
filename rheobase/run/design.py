"""The record that every command works on."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from amaranth import Fragment
from amaranth.lib import wiring

from ..flow.chip import Chip
from ..flow.instrument import InstrumentTarget
from ..flow.proofs import Property
from ..flow.tapeout import CHIPS
from ..flow.target import P, Target
from ..flow.verilog import to_verilog
from ..flow.zedboard import ZedBoardTarget
from ..gateware.instrument import Instrument
from ..model.core import CoreModel
from ..platforms.board import Board
from ..platforms.boards import ICEBREAKER, TANG_NANO_9K, ULX3S
from ..platforms.clock_gates import ClockGate
from ..spec.errors import InputError
from ..spec.parameters import Parameters
from ..spec.registers import Register
from .bench import Bench, HostedBench
from .observer import Observer
from .sampled import SampledBench
from .sampled_observer import SampledObserver
from .study import Study


@dataclass(frozen=True, kw_only=True)
class Design(Generic[P]):
    """A parameter record, a circuit and, if you like, a bit-exact model.

    That is all for a design that takes samples and gives events: `parameters` then extends
    `ChannelParameters`, and `circuit` makes a `SampledCore`. The other fields are for more:

    observer
        What it makes of its events, in `sim` and `record` alike.
    bench
        What feeds the circuit, if it is not a stream of samples.
    targets, properties, studies
        Where it is built, what is proved beside its bench's properties, and its own studies.
    """

    name: str
    parameters: type[P]
    circuit: Callable[[P], wiring.Component]
    model: Callable[[P], CoreModel] | None = None
    summary: str = "A design of your own"
    observer: type[Observer[Any]] = SampledObserver
    bench: type[Bench[Any]] = SampledBench
    targets: Sequence[Board | Target[Any]] = (
        ICEBREAKER,
        ULX3S,
        TANG_NANO_9K,
        ZedBoardTarget(),
        *CHIPS,
    )
    properties: Sequence[Property[P]] = ()
    studies: Sequence[Study] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"\w[\w.-]*", self.name, re.ASCII)):
            raise InputError(f"a design's name is letters, digits, - and _, not {self.name!r}.")
        if not (isinstance(self.parameters, type) and issubclass(self.parameters, Parameters)):
            raise InputError("give `parameters` a class that extends ChannelParameters.")
        if not all(map(callable, (self.circuit, self.model or self.circuit))):
            raise InputError("`circuit` and `model` are functions or classes that take parameters.")
        self.bench(self)  # it may refuse the parameters

    @property
    def experiment(self) -> Bench[P]:
        """Its bench, set up for it."""
        return self.bench(self)

    @property
    def hosted(self) -> HostedBench[P]:
        """The same, or `InputError` if it has no host link."""
        if not isinstance(bench := self.experiment, HostedBench):
            raise InputError(f"{self.name} has no host link.")
        return bench

    @property
    def claims(self) -> list[Property[P]]:
        """All that `prove` checks. One of its own takes the place of the bench's of that name."""
        own = {each.name for each in self.properties}
        return [*self.properties, *(e for e in self.experiment.properties() if e.name not in own)]

    def make_circuit(self, parameters: P) -> Any:
        circuit = self.circuit(parameters)
        if not isinstance(circuit, wiring.Component):
            kind = type(circuit).__name__
            raise InputError(f"{self.name}'s circuit is a {kind}, and must be a wiring.Component.")
        self.experiment.check(circuit, parameters)
        return circuit

    def make_model(self, parameters: P) -> CoreModel:
        if self.model is None:
            raise InputError(
                f"{self.name} has no model. Use --backend compiled, which needs a C++ compiler, "
                "or amaranth."
            )
        if not isinstance(model := self.model(parameters), CoreModel):
            raise InputError(f"{self.name}'s model is no CoreModel. Try model=each_channel(...).")
        return model

    def make_instrument(self, parameters: P) -> Instrument:
        return self.hosted.instrument(parameters)

    def make_chip(self, parameters: P, given: frozenset[str]) -> Chip:
        return self.experiment.chip(parameters, given)

    def latency(self, parameters: P) -> str:
        circuit = self.make_circuit(parameters)
        Fragment.get(circuit, None)  # Amaranth warns of a circuit that is never elaborated
        return self.experiment.latency(circuit, parameters)

    def registers(self, parameters: P) -> Iterable[Register]:
        return parameters.registers()

    def verilog(self, parameters: P, gate: ClockGate | None = None) -> str:
        return to_verilog(self.make_circuit(parameters), self.name, parameters, gate)

    def target(self, name: Any) -> Target[P]:
        """One of `targets` by its name, or the target for a `Board` or an Amaranth platform."""
        if isinstance(name, str) and ":" not in name:
            known = {each.name: each for each in self.targets}
            if name not in known:
                names = ", ".join(known) or "none; use `verilog`"
                other = " Any other board is MODULE:CLASS." if "." in name else ""
                raise InputError(
                    f"{self.name} has no target {name!r}. Its targets are: {names}.{other}"
                )
            found = known[name]
        elif not issubclass(self.bench, HostedBench):
            raise InputError(f"{self.name} has no host link, so it takes only its own targets.")
        else:
            found = name if isinstance(name, Board) else Board.from_platform(name)
        return InstrumentTarget[Any](found) if isinstance(found, Board) else found

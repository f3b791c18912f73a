"""How a property is written down."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring

P = TypeVar("P")
C = TypeVar("C", bound=wiring.Component)

RESET_CLOCKS = 4


class Contract:
    """A circuit's surroundings and its rules, in the module `m`.

    Every flip-flop and memory starts in any state at all. Reset is then held for `RESET_CLOCKS`,
    and the rules apply from the clock after. Assumptions, rules and examples heed the `m.If`
    that they stand in.
    """

    def __init__(self) -> None:
        self.m = Module()
        self.m.submodules.always = self._always = Module()
        self.inputs: list[Signal] = []
        self.violations: dict[str, Signal] = {}
        self.examples: dict[str, Signal] = {}
        self.assumptions: dict[str, Signal] = {}
        self.has_past = Signal()  # low in the very first clock, when `past` means nothing

    def free(self, *targets: Any) -> None:
        """Let each of `targets` take any value in any clock."""
        self._always.d.comb += [
            target.eq(self.anything(len(Value.cast(target)))) for target in targets
        ]

    def surround(self, circuit: C) -> C:
        """Add `circuit`, with every input free."""
        self.m.submodules.circuit = cast(Any, circuit)
        for _, member, value in circuit.signature.flatten(circuit):
            if member.flow == wiring.In and isinstance(Value.cast(value), Signal):
                self.free(value)
        return circuit

    def offer(self, stream: Any) -> None:
        """Let `stream` offer anything at any time, and hold each offer until it is taken."""
        waits = self.past(stream.valid & ~stream.ready)
        payload = Value.cast(stream.payload)
        self._always.d.comb += [
            stream.valid.eq(waits | self.anything(1)),
            payload.eq(Mux(waits, self.past(payload), self.anything(len(payload)))),
        ]

    def anything(self, width: int) -> Signal:
        self.inputs.append(Signal(width, name=f"free{len(self.inputs)}"))
        return self.inputs[-1]

    def constant(self, width: int) -> Signal:
        """Any one value, the same in every clock."""
        value = Signal(width, reset_less=True)
        self._always.d.sync += value.eq(value)
        return value

    def past(self, value: Any, *, clears: bool = True) -> Signal:
        """`value` a clock ago. In the first clock after reset it is 0, if it `clears`."""
        earlier = Signal(Value.cast(value).shape(), reset_less=not clears)
        self._always.d.sync += earlier.eq(value)
        return earlier

    def assume(self, assumption: str, condition: Any) -> None:
        """Leave out every run from the clock in which `condition` is false."""
        self._flag(self.assumptions, assumption, ~Value.cast(condition).bool())

    def require(self, rule: str, condition: Any) -> None:
        self._flag(self.violations, rule, ~Value.cast(condition).bool())

    def cover(self, example: str, condition: Any) -> None:
        """A run that reaches `condition` must exist, or the rules could hold by being idle."""
        self._flag(self.examples, example, Value.cast(condition).bool())

    def _flag(self, flags: dict[str, Signal], name: str, value: Value) -> None:
        if name in flags:
            raise ValueError(f"{name!r} is stated twice, and one would be lost")
        flags[name] = Signal()
        self.m.d.comb += flags[name].eq(value)


@dataclass(frozen=True)
class Property(Generic[P]):
    """`write` fills a contract for one set of parameters, and says what the proof applies to.

    With `from_any_state` the rules apply from power-up, reset comes at any time or never, and
    memories give any value at all. That suits a rule that follows from the last clock alone, on a
    design of any size. With `induction_clocks`, the rules include lemmas such that any so many good
    clocks are followed by another.
    """

    name: str
    claim: str
    write: Callable[[Contract, P], str]
    from_any_state: bool = False
    induction_clocks: int = 0

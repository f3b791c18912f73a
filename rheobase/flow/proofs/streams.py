"""A stream holds its data until it is taken."""

from collections.abc import Callable, Iterator
from typing import Any

from amaranth import Signal, Value
from amaranth.lib import stream, wiring

from .contract import Contract, P, Property


def streams_hold(name: str, circuit: Callable[[P], wiring.Component]) -> Property[P]:
    """The property for each stream that leaves `circuit`. Its `restart` may withdraw an offer."""

    def write(contract: Contract, parameters: P) -> str:
        contract.m.submodules.circuit = made = circuit(parameters)
        for _, member, value in made.signature.flatten(made):
            if member.flow == wiring.In and isinstance(Value.cast(value), Signal):
                contract.free(value)
        offers = dict(_offers(made))
        for label, each in offers.items():
            stalled = contract.past(each.valid & ~each.ready & ~getattr(made, "restart", Signal()))
            same = Value.cast(each.payload) == contract.past(each.payload)
            contract.require(f"{label} keeps its offer", ~stalled | each.valid & same)
            contract.cover(f"{label} is taken after a wait", stalled & each.ready)
        return f"{', '.join(offers)} of {type(made).__name__}, from any state"

    claim = "A stream that is not taken keeps `valid` high and its payload unchanged."
    return Property(name, claim, write, from_any_state=True)


def _offers(circuit: wiring.Component) -> Iterator[tuple[str, Any]]:
    for name, member in circuit.signature.members.items():
        if member.is_signature and isinstance(member.signature, stream.Signature):
            leaving = member.signature.members["valid"].flow == wiring.Out
            if leaving and not member.signature.always_ready:
                yield name, getattr(circuit, name)

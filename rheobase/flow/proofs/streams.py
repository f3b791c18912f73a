"""A stream holds its data until it is taken."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from amaranth import Value
from amaranth.lib import stream, wiring

from .contract import Contract, P, Property

HOLDS = "A stream that is not taken keeps `valid` high and its payload unchanged."


def streams_hold(circuit: Callable[[P], wiring.Component]) -> Property[P]:
    """The property for each stream that leaves `circuit`. Its `restart` may withdraw an offer."""
    return Property("streams-hold", HOLDS, partial(_hold, circuit), from_any_state=True)


def require_held(contract: Contract, label: str, offer: Any, *, unless: Any = 0) -> None:
    stalled = contract.past(offer.valid & ~offer.ready & ~Value.cast(unless)) & contract.has_past
    same = Value.cast(offer.payload) == contract.past(offer.payload)
    contract.require(f"{label} keeps its offer", ~stalled | offer.valid & same)
    contract.cover(f"{label} is taken after a wait", stalled & offer.ready)


def _hold(circuit: Callable[[P], wiring.Component], contract: Contract, parameters: P) -> str:
    made = contract.surround(circuit(parameters))
    offers = dict(_offers(made))
    for label, each in offers.items():
        require_held(contract, label, each, unless=getattr(made, "restart", 0))
    return f"`{'`, `'.join(offers)}` of the whole core, from any state"


def _offers(circuit: wiring.Component) -> Iterator[tuple[str, Any]]:
    for name, member in circuit.signature.members.items():
        if member.is_signature and isinstance(member.signature, stream.Signature):
            leaving = member.signature.members["valid"].flow == wiring.Out
            if leaving and not member.signature.always_ready:
                yield name, getattr(circuit, name)

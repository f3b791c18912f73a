"""The register bus."""

from typing import Any, Protocol

from amaranth import Module, Mux, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.registers import ADDRESS_BITS, DATA_BITS, Register

REQUEST = data.StructLayout({"value": DATA_BITS, "address": ADDRESS_BITS, "write": 1})


class _BusSignature(wiring.Signature):
    """A register bus, which carries one access at a time. The reply is valid in the clock that the
    request is taken, and holds the value that was read.

    Every request is taken in the end, and a whole word changes at once.
    """


BUS = _BusSignature(
    {
        "request": Out(stream.Signature(REQUEST)),
        "reply": In(stream.Signature(DATA_BITS, always_ready=True)),
    }
)


class Bus(Protocol):
    """An interface with the signature `BUS`."""

    signature: Any
    request: stream.Interface
    reply: stream.Interface


def answer(m: Module, bus: Bus, done: Any, value: Any) -> None:
    """Finish the request on `bus` with `value` while `done` is high."""
    m.d.comb += [bus.request.ready.eq(done), bus.reply.valid.eq(done), bus.reply.payload.eq(value)]


def writes(bus: Bus, register: Register) -> Any:
    """High in the clock that a write to a single register is taken."""
    request = bus.request
    taken = request.valid & request.ready & request.payload.write
    return taken & (request.payload.address == register.address)


def split(m: Module, bus: Bus, choice: Value, low: Bus, high: Bus) -> None:
    """Send the requests on `bus` to `high` while `choice` is set, and otherwise to `low`."""
    for target, chosen in ((low, ~choice), (high, choice)):
        m.d.comb += target.request.payload.eq(bus.request.payload)
        m.d.comb += target.request.valid.eq(bus.request.valid & chosen)
    done = bus.request.valid & Mux(choice, high.request.ready, low.request.ready)
    answer(m, bus, done, Mux(choice, high.reply.payload, low.reply.payload))

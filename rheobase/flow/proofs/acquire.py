"""`acquire`'s properties, under each arbiter."""

from functools import partial
from typing import Any

from amaranth import Array, Mux, Signal

from ...gateware.acquire.arbiters import ARBITERS
from ...gateware.acquire.rings import SramRings
from ...spec.acquire import AcquireParameters
from .contract import Contract, Property

_RING_BYTES = 2
_PATIENCE_CLOCKS = 24
_SIDES = ("stimuli", "records")


def _rings(contract: Contract, address_bits: int, arbiter: str) -> SramRings:
    """The rings, between any writers and readers that keep the rules of a stream."""
    contract.m.submodules.rings = rings = SramRings(address_bits, arbiter)
    for side in _SIDES:
        queue = getattr(rings, side)
        contract.offer(queue.i)
        contract.free(queue.o.ready)
    return rings


def _small_rings(contract: Contract, arbiter: str) -> SramRings:
    """With an SRAM whose data is garbage unless its address has been steady for a clock."""
    m, rings = contract.m, _rings(contract, _RING_BYTES.bit_length(), arbiter)
    sram = rings.sram
    cells = Array(Signal(8, reset_less=True) for _ in range(2 * _RING_BYTES))
    with m.If(~sram.we_n):
        m.d.sync += cells[sram.address].eq(Mux(sram.data.oe, sram.data.o, contract.anything(8)))
    settled = (sram.address == contract.past(sram.address)) & sram.we_n
    m.d.comb += sram.data.i.eq(Mux(settled, cells[sram.address], contract.anything(8)))
    return rings


def _held(contract: Contract, queue: Any) -> Signal:
    """How many bytes `queue` has taken and not given."""
    held = Signal(4)
    contract.m.d.sync += held.eq(held + _moves(queue.i) - _moves(queue.o))
    return held


def _moves(stream: Any) -> Any:
    return stream.valid & stream.ready


def _order(arbiter: str, contract: Contract, p: AcquireParameters) -> str:
    """Follows one byte through. The checker may pick any, so this holds for all."""
    m, rings = contract.m, _small_rings(contract, arbiter)
    for side in _SIDES:
        queue = getattr(rings, side)
        held = _held(contract, queue)
        place, value = Signal.like(held), Signal(8)  # from 1, at the front; 0 follows no byte
        with m.If((place == 0) & _moves(queue.i) & contract.anything(1)):
            m.d.sync += [place.eq(held + 1 - _moves(queue.o)), value.eq(queue.i.payload)]
        with m.Elif((place != 0) & _moves(queue.o)):
            m.d.sync += place.eq(place - 1)
        with m.If(queue.o.valid):
            contract.require(f"{side} invents no byte", held != 0)
            contract.require(f"{side} keeps its order", (place != 1) | (queue.o.payload == value))
        contract.cover(f"{side} is full", place > _RING_BYTES)
    return f"rings of {_RING_BYTES} bytes, with an SRAM that powers up holding anything"


def _no_starving(arbiter: str, contract: Contract, p: AcquireParameters) -> str:
    m, rings = contract.m, _small_rings(contract, arbiter)
    for side in _SIDES:
        queue = getattr(rings, side)
        held = _held(contract, queue)
        waiting = {
            "a byte that has room is taken": queue.i.valid & ~queue.i.ready & (held < _RING_BYTES),
            "a byte that is held is offered": ~queue.o.valid & (held != 0),
        }
        for rule, waits in waiting.items():
            clocks = Signal(range(_PATIENCE_CLOCKS + 1))
            m.d.sync += clocks.eq(Mux(waits, clocks + 1, 0))
            contract.require(f"in {side}, {rule} in time", clocks < _PATIENCE_CLOCKS)
        contract.cover(f"{side} waits for the SRAM", waits & (held > 1) & contract.past(waits))
    return f"rings of {_RING_BYTES} bytes, whatever the other side does"


def _one_driver(arbiter: str, contract: Contract, p: AcquireParameters) -> str:
    sram = _rings(contract, p.address_bits, arbiter).sram
    contract.free(sram.data.i)
    # With OE tied low, the SRAM drives its pins unless WE is low.
    contract.require("we drive the bus only while WE is low", ~sram.data.oe | ~sram.we_n)
    contract.require("we drive it only while OE is high", ~sram.data.oe | sram.oe_n)
    with contract.m.If(~sram.we_n):
        contract.require("a write's address is steady", sram.address == contract.past(sram.address))
        contract.cover("a record is written", sram.data.oe & sram.address[-1])
    return f"the SRAM's pins, with {p.address_bits} address bits"


PROPERTIES = tuple(
    Property[AcquireParameters](f"{name}-{arbiter}", claim, partial(write, arbiter))
    for name, claim, write in (
        ("fifo-order", "Each FIFO gives back its bytes in order, and no others.", _order),
        ("no-starving", f"No side waits {_PATIENCE_CLOCKS} clocks for a turn.", _no_starving),
        ("one-driver", "The SRAM's bus never has two drivers.", _one_driver),
    )
    for arbiter in ARBITERS
)

"""`acquire`'s properties, under each arbiter."""

from functools import partial
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Mux, Signal

from ...flow.proofs.contract import Contract, Property
from ...flow.proofs.streams import require_held
from ...gateware.acquire.arbiters import ARBITERS
from ...gateware.acquire.rings import SramRings
from ...spec.acquire import AcquireParameters

_ORDER_BYTES, _TURN_BYTES = 4, 2  # the rings in the proofs of order, and of turns
_QUEUE_BYTES = 3  # like the real length, not a power of two
_INDUCTION_CLOCKS = 8
_PATIENCE_CLOCKS = 24
_SIDES = ("stimuli", "records")


def _rings(contract: Contract, address_bits: int, arbiter: str, p: AcquireParameters) -> SramRings:
    """The rings, between any writers and readers that keep the rules of a stream."""
    contract.m.submodules.rings = rings = SramRings(
        address_bits, arbiter, oe_wired=p.sram_oe == "wired"
    )
    for side in _SIDES:
        queue = getattr(rings, side)
        contract.offer(queue.i)
        contract.free(queue.o.ready)
    return rings


def _small_rings(
    contract: Contract, arbiter: str, size: int, p: AcquireParameters
) -> tuple[SramRings, Any]:
    """With an SRAM's cells. Its data is garbage unless its address has been steady for a clock."""
    m, rings = contract.m, _rings(contract, size.bit_length(), arbiter, p)
    rings.arbiter.QUEUE_BYTES = min(rings.arbiter.QUEUE_BYTES, _QUEUE_BYTES)
    sram = rings.sram
    cells = Array(Signal(8, reset_less=True) for _ in range(2 * size))
    with m.If(~sram.we_n):
        m.d.sync += cells[sram.address].eq(Mux(sram.data.oe, sram.data.o, contract.anything(8)))
    settled = (sram.address == contract.past(sram.address)) & sram.we_n
    m.d.comb += sram.data.i.eq(Mux(settled, cells[sram.address], contract.anything(8)))
    return rings, cells


def _moves(stream: Any) -> Any:
    return stream.valid & stream.ready


def _held(contract: Contract, entry: Any, way_out: Any) -> Signal:
    """How many bytes have gone in and not come out."""
    held = Signal(4)
    contract.m.d.sync += held.eq(held + _moves(entry) - _moves(way_out))
    return held


class _Followed(NamedTuple):
    """One byte on its way. The checker may pick any, so what holds for it holds for all."""

    held: Signal
    place: Signal  # from 1, at the front; 0 follows no byte
    value: Signal
    enters: Any


def _keeps_order(contract: Contract, name: str, entry: Any, way_out: Any) -> _Followed:
    m, held = contract.m, _held(contract, entry, way_out)
    place, value = Signal.like(held), Signal(8)
    enters = (place == 0) & _moves(entry) & contract.anything(1)
    with m.If(enters):
        m.d.sync += [place.eq(held + 1 - _moves(way_out)), value.eq(entry.payload)]
    with m.Elif((place != 0) & _moves(way_out)):
        m.d.sync += place.eq(place - 1)
    with m.If(way_out.valid):
        contract.require(f"{name} invents no byte", held != 0)
        contract.require(f"{name} keeps its order", (place != 1) | (way_out.payload == value))
    return _Followed(held, place, value, enters)


def _order(arbiter: str, contract: Contract, p: AcquireParameters) -> str:
    rings, cells = _small_rings(contract, arbiter, _ORDER_BYTES, p)
    for half, (side, ring) in enumerate(zip(_SIDES, rings.rings, strict=True)):
        held, place, value, enters = _keeps_order(contract, side, ring.i, ring.o)
        require_held(contract, side, ring.o)
        contract.cover(f"{side} is full", place > _ORDER_BYTES)

        # Where each byte is. These lemmas are proved too, and close the induction.
        read = contract.past(ring.granted.read)
        ahead = ring.o.valid + read + contract.past(read)
        contract.require(f"{side} has one byte at most past the SRAM", ahead <= 1)
        contract.require(f"{side} loses no byte", (held == ahead + ring.level) & (place <= held))
        writing = [contract.past(enters)]
        for _ in range(1 if p.sram_oe == "wired" else 2):
            writing.append(contract.past(writing[-1]))
        with contract.m.If((place > ahead) & ~Cat(writing).any()):
            offset = (ring.head + place - ahead - 1)[: len(ring.head)]
            contract.require(f"{side} stores it", cells[Cat(offset, Const(half, 1))] == value)
    return f"rings of {_ORDER_BYTES} bytes, with an SRAM that powers up holding anything"


def _queue_order(contract: Contract, p: AcquireParameters) -> str:
    rings, _ = _small_rings(contract, "dynamic", _TURN_BYTES, p)
    followed = _keeps_order(contract, "the queue", rings.records.i, rings.rings[1].i)
    contract.cover("bytes wait in it", followed.place == _QUEUE_BYTES)
    return f"the dynamic arbiter's queue of records, shortened to {_QUEUE_BYTES} bytes"


def _no_starving(arbiter: str, contract: Contract, p: AcquireParameters) -> str:
    m, (rings, _) = contract.m, _small_rings(contract, arbiter, _TURN_BYTES, p)
    for side in _SIDES:
        queue = getattr(rings, side)
        held = _held(contract, queue.i, queue.o)
        withheld = ~queue.o.valid & (held != 0)
        waiting = {
            "a byte that has room is taken": queue.i.valid & ~queue.i.ready & (held < _TURN_BYTES),
            "a byte that is held is offered": withheld,
        }
        for rule, waits in waiting.items():
            clocks = Signal(range(_PATIENCE_CLOCKS + 1))
            m.d.sync += clocks.eq(Mux(waits, clocks + 1, 0))
            contract.require(f"in {side}, {rule} in time", clocks < _PATIENCE_CLOCKS)
        long_wait = withheld & (held > 1) & contract.past(withheld)
        contract.cover(f"{side} waits for the SRAM", long_wait)
    return f"rings of {_TURN_BYTES} bytes and a queue of at most {_QUEUE_BYTES}, with any traffic"


def _one_driver(arbiter: str, contract: Contract, p: AcquireParameters) -> str:
    sram = _rings(contract, p.address_bits, arbiter, p).sram
    contract.free(sram.data.i)
    silenced = sram.oe_n if p.sram_oe == "wired" else ~sram.we_n
    let_go = silenced & contract.past(silenced)
    contract.require("we drive the bus only while WE is low", ~sram.data.oe | ~sram.we_n)
    contract.require("we drive it only once the SRAM has let go", ~sram.data.oe | let_go)
    with contract.m.If(~sram.we_n):
        contract.require("a write's address is steady", sram.address == contract.past(sram.address))
        contract.cover("a record is written", sram.data.oe & sram.address[-1])
    return f"the SRAM's pins, with {p.address_bits} address bits"


_IN_ORDER = "gives back its bytes in order, and no others."

PROPERTIES: tuple[Property[AcquireParameters], ...] = (
    *(
        Property(f"{name}-{arbiter}", claim, partial(write, arbiter), induction_clocks=clocks)
        for name, claim, write, clocks in (
            ("fifo-order", f"Each ring {_IN_ORDER}", _order, _INDUCTION_CLOCKS),
            (
                "no-starving",
                f"No side waits {_PATIENCE_CLOCKS} clocks for a turn.",
                _no_starving,
                0,
            ),
            ("one-driver", "The SRAM's bus never has two drivers.", _one_driver, 0),
        )
        for arbiter in ARBITERS
    ),
    Property("queue-order", f"The queue before a ring {_IN_ORDER}", _queue_order),
)

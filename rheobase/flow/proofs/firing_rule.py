"""The count rule."""

from typing import Any, NamedTuple

from amaranth import Cat, Mux, Signal

from ...gateware.stimulus.fifos import StampFifos
from .contract import Contract, Property

# The circuit is the same at any size, and the proof's cost is not.
_UNITS, _MOST_DEPTH, _STAMP_BITS = 3, 4, 8


class _Reference(NamedTuple):
    """One unit's stamps since it last fired, newest first. `kept` ones are not yet half a wrap old.

    Every clock looks at every stamp, so this needs no sweep.
    """

    unit: Any
    stamps: list[Signal]
    kept: Any


def _age(now: Any, stamp: Any) -> Any:
    return (now - stamp)[: len(now)]


def _quarters(now: Any, stamp: Any) -> Any:
    return _age(now[-2:], stamp[-2:])


def _pass_time(contract: Contract, fifos: StampFifos) -> None:
    """In any jumps, and with any spikes, that the block's documentation allows."""
    time, later = fifos.time, contract.anything(len(fifos.time))
    contract.m.d.sync += time.eq(later)
    same_quarter = (_quarters(later, time) == 0) & (later >= time)
    next_quarter = (_quarters(later, time) == 1) & ~fifos.sweeping
    contract.assume("each sweep ends within its quarter of the wrap", same_quarter | next_quarter)
    contract.offer(fifos.spikes)
    with contract.m.If(fifos.spikes.valid):
        age = _age(time, fifos.spikes.payload.stamp)
        contract.assume("a spike is under a quarter of the wrap old", age[-2:] == 0)
        contract.assume("its unit exists", fifos.spikes.payload.unit < _UNITS)


def _rule(contract: Contract, p: Any) -> str:
    """Follows one unit. The checker may pick any, so this holds for all."""
    m, depth = contract.m, min(p.rule.depth, _MOST_DEPTH)
    m.submodules.fifos = fifos = StampFifos(_UNITS, depth, _STAMP_BITS)
    _pass_time(contract, fifos)
    spikes, spike = fifos.spikes, fifos.spikes.payload
    any_unit = contract.constant(len(spike.unit))
    unit = Mux(any_unit < _UNITS, any_unit, 0)
    count, window = contract.anything(len(fifos.count)), contract.anything(len(fifos.window))
    contract.assume("a count fits its FIFO", count <= depth)
    with m.If(contract.past(spikes.valid & ~spikes.ready)):
        steady = (count == contract.past(count)) & (window == contract.past(window))
        contract.assume("count and window are steady while a spike waits", steady)
    m.d.comb += [fifos.count.eq(count), fifos.window.eq(window)]

    stamps, flags = [Signal.like(fifos.time) for _ in range(depth)], Signal(depth)
    kept = flags & ~Cat(_age(fifos.time, stamp)[-1] for stamp in stamps)
    m.d.sync += flags.eq(kept)
    with m.If(spikes.valid & (spike.unit == unit)):
        in_order = _age(fifos.time, spike.stamp) <= _age(fifos.time, stamps[0])
        contract.assume("a unit's spikes come in order", in_order | ~kept[0])
        within = kept & Cat(_age(spike.stamp, stamp) <= window for stamp in stamps)
        due = (count != 0) & (1 + sum(within, start=0) >= count)
        with m.If(spikes.ready):
            contract.require("it fires exactly when the count is reached", fifos.fire == due)
            contract.cover("a full count fires", fifos.fire & (count == depth))
            if depth > 1:  # or no stamp is ever kept
                contract.cover("a stamp has expired", kept[0] & ~within[0])
            m.d.sync += Cat(stamps).eq(Cat(spike.stamp, stamps))
            m.d.sync += flags.eq(Mux(due | (count == 0), 0, Cat(1, kept)))
    contract.require("only a spike fires", ~fifos.fire | spikes.valid & spikes.ready)
    _lemmas(contract, fifos, _Reference(unit, stamps, kept))
    return (
        f"{_UNITS} units with FIFOs of {depth} and {_STAMP_BITS}-bit stamps, for any counts, "
        "windows and silences"
    )


def _lemmas(contract: Contract, fifos: StampFifos, reference: _Reference) -> None:
    """How the memories stand to the reference. They are proved too, and close the induction."""
    m, (unit, stamps, kept) = contract.m, reference

    def look(memory: Any, address: Any) -> Any:
        port = memory.read_port(domain="comb")
        m.d.comb += port.addr.eq(address)
        return port.data

    ring = look(fifos.rings, unit)
    unswept = fifos.sweeping & (fifos.swept <= unit)
    fill = Mux(fifos.emptying & unswept, 0, ring.fill)
    contract.require("a sweep stays in range", fifos.swept < Mux(fifos.sweeping, _UNITS, 1))
    contract.require("emptying comes first", ~fifos.emptying | fifos.sweeping & (fill == 0))
    contract.require("no FIFO overfills", fill <= len(stamps))
    ages = [_age(fifos.time, stamp) for stamp in stamps]
    for back, (stamp, age) in enumerate(zip(stamps, ages, strict=True)):
        stored = look(fifos.stamps, Cat((ring.head - 1 - back)[: len(ring.head)], unit))
        contract.require(
            f"stamp {back} is kept while young", kept[back] == ((back < fill) & ~age[-1])
        )
        with m.If(back < fill):
            quarters = _quarters(fifos.time, stamp)
            contract.require(f"stamp {back} is stored", stored == stamp)
            contract.require(f"stamp {back} is in order", age >= ages[max(back - 1, 0)])
            contract.require(f"stamp {back} has not wrapped", (quarters != 0) | ~age[-1])
            contract.require(f"stamp {back} is swept in time", (quarters != 3) | unswept)


FIRING_RULE = Property[Any](
    "firing-rule",
    "A unit fires exactly when `count` spikes lie within its window.",
    _rule,
    induction_clocks=StampFifos.CLOCKS + 2,
)

"""`trigger`'s properties."""

from typing import Any

from amaranth import Cat, Mux, Signal

from ...gateware.trigger.fifos import StampFifos
from .contract import Contract, Property

_UNITS, _DEPTH, _STAMP_BITS = 2, 3, 4
_QUARTER = 2**_STAMP_BITS // 4


def _age(now: Any, stamp: Any) -> Any:
    return (now - stamp)[:_STAMP_BITS]


def _rule(contract: Contract, p: Any) -> str:
    """One unit, any one, beside a plain list of its stamps. The other's spikes are noise."""
    m = contract.m
    m.submodules.fifos = fifos = StampFifos(_UNITS, _DEPTH, _STAMP_BITS)
    spikes, spike = fifos.spikes, fifos.spikes.payload
    unit = contract.constant(len(spike.unit))
    count, window = contract.constant(len(fifos.count)), contract.constant(len(fifos.window))
    ours = spike.unit == unit
    m.d.comb += fifos.count.eq(Mux(ours, count, contract.anything(len(count))))
    m.d.comb += fifos.window.eq(Mux(ours, window, contract.anything(len(window))))

    tick = contract.anything(1)
    m.d.sync += fifos.time.eq(fifos.time + tick)
    contract.offer(spikes)
    late = _age(fifos.time, spike.stamp)
    contract.assume(~spikes.valid | (late < _QUARTER))
    contract.assume(~(tick & fifos.sweeping & fifos.time[:-2].all()))

    # Newest first. Every clock looks at every stamp, so none outlives half a wrap here.
    stamps = [Signal.like(fifos.time) for _ in range(_DEPTH - 1)]
    flags = Signal(len(stamps))
    kept = flags & ~Cat(_age(fifos.time, stamp)[-1] for stamp in stamps)
    m.d.sync += flags.eq(kept)
    with m.If(spikes.valid & ours):
        contract.assume(~kept[0] | (late <= _age(fifos.time, stamps[0])))  # they come in order
        within = kept & Cat(_age(spike.stamp, stamp) <= window for stamp in stamps)
        held = 1 + sum(within, start=0)
        due = (count != 0) & (held >= count)
        with m.If(spikes.ready):
            contract.require("it fires exactly when the count is reached", fifos.fire == due)
            contract.cover("a full FIFO fires", fifos.fire & (count == _DEPTH))
            contract.cover("a stamp has expired", ~due & (count == 2) & kept[0])
            m.d.sync += [
                Cat(stamps).eq(Cat(spike.stamp, stamps)),
                flags.eq(Mux(due, 0, Cat(1, kept))),
            ]
    contract.require("only a spike fires", ~fifos.fire | spikes.valid & spikes.ready)
    return (
        f"{_UNITS} units with FIFOs of {_DEPTH} and {_STAMP_BITS}-bit stamps, for any count, any "
        "window and any silence"
    )


FIRING_RULE = Property[Any](
    "firing-rule", "A unit fires exactly when `count` spikes lie within its window.", _rule
)

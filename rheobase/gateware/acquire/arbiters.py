"""Two ways to share one SRAM between two rings."""

from abc import abstractmethod
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

ACCESSES = data.StructLayout({"write": 1, "read": 1})
SIDES = data.StructLayout({"stimuli": ACCESSES, "records": ACCESSES})


class Arbiter(wiring.Component):
    """Grants one of the accesses that are wanted, and none in the clock after that.

    `QUEUE_BYTES` is the depth of the queue in which the records' writes wait for it.

    Members
    -------
    wanted : In(SIDES)
    granted : Out(SIDES)
        In the same clock.
    """

    QUEUE_BYTES: int = 0

    wanted: Any
    granted: Any

    def __init__(self) -> None:
        super().__init__({"wanted": In(SIDES), "granted": Out(SIDES)})

    @abstractmethod
    def elaborate(self, platform: Any) -> Module: ...


class StaticArbiter(Arbiter):
    """A timetable of eight clocks: stimuli are written in 0 and read in 2, and records are read
    in 4 and written in 6."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        clock = Signal(3)
        m.d.sync += clock.eq(clock + 1)
        for slot, side, access in (
            (0, "stimuli", "write"),
            (2, "stimuli", "read"),
            (4, "records", "read"),
            (6, "records", "write"),
        ):
            m.d.comb += self.granted[side][access].eq(self.wanted[side][access] & (clock == slot))
        return m


class DynamicArbiter(Arbiter):
    """A lone request goes at once. Of two sides, the one that was served less recently goes, and
    within a side reads and writes take turns.

    A write's wait now depends on the other traffic, and the queue evens that out. With less of
    it, a long burst overflows the serializer while the ring still has room.
    """

    QUEUE_BYTES = 12

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        busy = Signal()
        m.d.sync += busy.eq(self.granted.as_value().any())
        wanted = [self.wanted[side] for side, _ in SIDES]
        served = _take_turns(m, Cat(each.as_value().any() for each in wanted), ~busy, "side")
        for index, (side, _) in enumerate(SIDES):
            access = _take_turns(m, wanted[index].as_value(), served[index], side)
            m.d.comb += self.granted[side].eq(access)
        return m


def _take_turns(m: Module, wanted: Any, allowed: Any, name: Any) -> Signal:
    """One of the two `wanted` bits, while `allowed`: if both are set, not the one chosen last."""
    chosen, last = Signal(2, name=f"{name}_chosen"), Signal(name=f"{name}_last")
    m.d.comb += [
        chosen[0].eq(allowed & wanted[0] & (~wanted[1] | last)),
        chosen[1].eq(allowed & wanted[1] & (~wanted[0] | ~last)),
    ]
    with m.If(allowed & wanted.any()):
        m.d.sync += last.eq(chosen[1])
    return chosen


ARBITERS: dict[str, type[Arbiter]] = {"static": StaticArbiter, "dynamic": DynamicArbiter}

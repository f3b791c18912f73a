"""A current that jumps at each spike and decays in between."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, unsigned
from amaranth.lib.wiring import In, Out

from .cell import Cell


def decayed(trace: Value, decay: int) -> Value:
    """`trace` less ceil(trace / 2^decay). Rounding down would leave it stuck above zero."""
    # The extra low bits borrow one if there is a remainder, so one subtractor does it.
    return (Cat(Const(0, 1), trace) - Cat(trace[:decay].any(), trace[decay:]))[1 : len(trace) + 1]


class Synapse(Cell):
    """Decays with a time constant of 2^`decay` ticks, and then adds `weight` if there is a spike.

    It saturates at `width` bits. Without a `width`, it has room for a spike in every tick. With
    an integer `weight` that is fixed; with None, it is a port as wide as the current.

    Members
    -------
    spike : In(1)
    weight : In(width)
    current : Out(width)
        After this tick's spike.
    """

    spike: Signal
    weight: Signal
    current: Signal

    def __init__(self, *, decay: int, weight: int | None = None, width: int | None = None) -> None:
        self._decay, self._weight = decay, weight
        self._saturates = width is not None
        if width is None:
            if weight is None:
                raise ValueError("a synapse needs a fixed weight, a width, or both")
            width = (weight << decay).bit_length()
        ports = {"weight": In(width)} if weight is None else {}
        super().__init__(unsigned(width), spike=In(1), current=Out(width), **ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        weight = self.weight if self._weight is None else self._weight
        total = decayed(self.old, self._decay) + Mux(self.spike, weight, 0)
        overflows = total[len(self.new) :].any() if self._saturates else 0
        m.d.comb += [self.new.eq(Mux(overflows, -1, total)), self.current.eq(self.new)]
        return m

"""A current that jumps at each spike and decays in between."""

from typing import Any

from amaranth import Module, Mux, Signal, unsigned
from amaranth.lib.wiring import In, Out

from .cell import Cell, decayed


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
        left = decayed(self.old, self._decay)
        total = left + (self.weight if self._weight is None else self._weight)
        # Four outcomes are told apart by two bits, so that each bit of the result is one LUT.
        adding, forced = Signal(), Signal()
        overflows = self.spike & total[len(left) :].any() if self._saturates else 0
        m.d.comb += [adding.eq(self.spike & ~self.rest), forced.eq(self.rest | overflows)]
        m.d.comb += self.new.eq(Mux(forced, Mux(adding, -1, 0), Mux(adding, total, left)))
        m.d.comb += self.current.eq(self.new)
        return m

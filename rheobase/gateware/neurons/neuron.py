"""A leaky integrate-and-fire neuron."""

from typing import Any

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib.wiring import In, Out

from .cell import Cell, decayed


class Neuron(Cell):
    """Leaks floor(potential / 2^`leak`), adds `current`, and fires at 2^`threshold_bits`.

    Firing subtracts the threshold, so no charge is lost. `currents` must all be below the
    threshold. If some are negative, the state has room for the lowest potential that they reach.

    Members
    -------
    current : In(currents)
    spike : Out(1)
    """

    current: Signal
    spike: Signal

    def __init__(self, *, threshold_bits: int, leak: int, currents: range) -> None:
        if currents[-1] >= 2**threshold_bits:
            raise ValueError("a current at the threshold could need two spikes in one tick")
        self._threshold_bits, self._leak = threshold_bits, leak
        potentials = range(min(currents[0], 0) << leak, 2**threshold_bits)
        super().__init__(Shape.cast(potentials), current=In(currents), spike=Out(1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = self._threshold_bits
        total = Signal(Shape(max(len(self.old), bits + 1 + self.shape.signed), self.shape.signed))
        m.d.comb += [
            total.eq(decayed(self.old, self._leak, to_zero=False) + self.current),
            # It is below twice the threshold, so one bit both tells of a spike and is its charge.
            self.spike.eq(total[bits] & ~(total[-1] & self.shape.signed)),
            self.new.eq(Mux(self.rest, 0, total ^ self.spike.shift_left(bits))),
        ]
        return m

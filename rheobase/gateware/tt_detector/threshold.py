"""The adaptive threshold and the comparison with it."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..serial.adder import SerialAdders
from ..serial.multiplier import ROWS, row_bit
from .schedule import SUM_BITS


class Threshold(wiring.Component):
    """Tells whether ψ > k·s², exactly, from the sign of the margin k·s² − ψ.

    Row i adds k·s times bit i of s to the margin, subtracts that row of ψ, and halves the sum,
    rounding down. The bits that this drops cannot change the sign. A row is less than 2^14 in
    magnitude, so the sum fits 16 bits.

    Members
    -------
    rows : In(ROWS)
        The timing, from the sequencer.
    take : In(1)
        Reads `k`, so that one comparison never mixes two values.
    k : In(4)
        0 is never exceeded.
    level : In(1)
        s, as a serial unsigned word that passes in each row.
    energy : In(1)
        A row of ψ, as a serial signed number.
    exceeded : Out(1)
        Valid from the end of the last row to the next `take`.
    """

    rows: data.View
    take: Signal
    k: Signal
    level: Signal
    energy: Signal
    exceeded: Signal

    def __init__(self) -> None:
        inputs = {"rows": In(ROWS), "take": In(1), "k": In(4), "level": In(1), "energy": In(1)}
        super().__init__({**inputs, "exceeded": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rows = self.rows

        held_k = Signal.like(self.k, reset_less=True, name="held_k")
        with m.If(self.take):
            m.d.sync += held_k.eq(self.k)

        # Times k, as the bits of the row arrive: add k for each set bit, and shift one bit out.
        square = self.level & row_bit(m, "level", rows, self.level)
        carried = Signal(len(held_k), reset_less=True)
        scaled = Mux(rows.start, 0, carried) + Mux(square, held_k, 0)

        margin = Signal(SUM_BITS - 1, reset_less=True)
        so_far = margin[0] & ~rows.first_row
        adders = SerialAdders(m, rows.active, rows.start)
        total = adders.add("total", so_far, adders.subtract("gain", scaled[0], self.energy))
        with m.If(rows.active):
            m.d.sync += carried.eq(scaled[1:])
            # The old sign goes in instead of the sum's lowest bit, and comes out as bit 15.
            m.d.sync += margin.eq(Cat(margin[1:], Mux(rows.start, margin[-1], total)))
        m.d.comb += self.exceeded.eq(margin[-1] & held_k.any())
        return m

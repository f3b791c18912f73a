"""The nonlinear energy operator."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..serial.adder import SerialAdders
from ..serial.multiplier import ROWS, row_bit
from .schedule import WORD_BITS


class EnergyOperator(wiring.Component):
    """ψ = y[n−1]² − y[n]·y[n−2], exactly, as the ten rows of a long multiplication.

    Row i is y[n−1] times bit i of y[n−1], less y[n] times bit i of y[n−2], and weighs 2^i. The
    bits of y[n−1] are kept as they are used, to be those of y[n−2] in the channel's next slot.

    Members
    -------
    rows : In(ROWS)
        The timing, from the sequencer.
    y, y1 : In(1)
        y[n] and y[n−1], as serial signed words that pass in each row.
    energy : Out(1)
        The row, as a serial signed number.
    """

    rows: data.View
    y: Signal
    y1: Signal
    energy: Signal

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__({"rows": In(ROWS), "y": In(1), "y1": In(1), "energy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rows = self.rows
        waiting_y2 = Signal(WORD_BITS * self._channels, reset_less=True)

        # A sign bit weighs −512. Inverting both products' sign bits adds 512 to each, so that they
        # need no extension. Inverting both products whole negates the last row.
        invert = rows.top_bit ^ rows.last_row
        y1_bit = row_bit(m, "y1", rows, self.y1)
        square = (self.y1 & y1_bit) ^ invert
        neighbours = (self.y & waiting_y2[0] & rows.passing) ^ invert
        adders = SerialAdders(m, rows.active, rows.start)
        m.d.comb += self.energy.eq(adders.subtract("difference", square, neighbours))

        with m.If(rows.passing & rows.top_bit):
            m.d.sync += waiting_y2.eq(Cat(waiting_y2[1:], y1_bit))
        return m

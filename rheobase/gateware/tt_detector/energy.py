"""The nonlinear energy operator."""

from typing import Any

from amaranth import Module, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..serial.adder import SerialAdder
from ..serial.multiplier import SerialMultiplier
from .schedule import BEAT, WORD_BITS


class EnergyOperator(wiring.Component):
    """ψ = y[n−1]² − y[n]·y[n−2], exactly.

    Members
    -------
    beat : In(BEAT)
    y, y1, y2 : In(1)
        Serial signed words.
    energy : Out(1)
        Bit n of ψ in two's complement, on the first clock of the nth word from MULTIPLY's start.
    """

    beat: data.View
    y: Signal
    y1: Signal
    y2: Signal
    energy: Signal

    def __init__(self) -> None:
        super().__init__({"beat": In(BEAT), "y": In(1), "y1": In(1), "y2": In(1), "energy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rows = self.beat.rows
        m.submodules.square = square = SerialMultiplier(signed(WORD_BITS))
        m.submodules.cross = cross = SerialMultiplier(signed(WORD_BITS))
        m.submodules.difference = difference = SerialAdder()
        m.d.comb += [
            square.rows.eq(rows),
            square.a.eq(self.y1),
            square.b.eq(self.y1),
            cross.rows.eq(rows),
            cross.a.eq(self.y),
            cross.b.eq(self.y2),
            difference.enable.eq(rows.first_bit),
            difference.start.eq(rows.first_row),
            difference.a.eq(square.product),
            difference.b.eq(cross.product),
            difference.subtract.eq(1),
            self.energy.eq(difference.sum),
        ]
        return m

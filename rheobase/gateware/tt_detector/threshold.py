"""The adaptive threshold and the comparison with it."""

from typing import Any

from amaranth import Module, Mux, Signal, unsigned
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..serial.adder import SerialAdder
from ..serial.multiplier import SerialMultiplier
from .schedule import BEAT, WORD_BITS, Step


class Threshold(wiring.Component):
    """Tells whether ψ > k·s², exactly. Both sides fit 25 of the 30 bits that are compared.

    Members
    -------
    beat : In(BEAT)
    k : In(4)
        Read on `beat.take`, so that one comparison never mixes two values. 0 is never exceeded.
    level : In(1)
        s, as a serial unsigned word.
    energy : In(1)
        ψ, as `EnergyOperator` gives it.
    exceeded : Out(1)
        Valid from the end of COMPARE through `beat.publish`.
    """

    beat: data.View
    k: Signal
    level: Signal
    energy: Signal
    exceeded: Signal

    def __init__(self) -> None:
        super().__init__(
            {"beat": In(BEAT), "k": In(4), "level": In(1), "energy": In(1), "exceeded": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat, rows = self.beat, self.beat.rows

        k = Signal.like(self.k, reset_less=True, name="held_k")
        with m.If(beat.take):
            m.d.sync += k.eq(self.k)

        m.submodules.square = square = SerialMultiplier(unsigned(WORD_BITS))
        m.d.comb += [square.rows.eq(rows), square.a.eq(self.level), square.b.eq(self.level)]

        # Times k, as the bits of s² arrive: add k for each set bit, and shift one bit out.
        carried = Signal.like(k, reset_less=True, name="carried")
        scaled = Mux(rows.first_row, 0, carried) + Mux(square.product, k, 0)
        with m.If(rows.first_bit):
            m.d.sync += carried.eq(scaled[1:])

        m.submodules.margin = margin = SerialAdder()
        m.d.comb += [
            margin.enable.eq(rows.first_bit),
            margin.start.eq(rows.first_row),
            margin.a.eq(scaled[0]),
            margin.b.eq(self.energy),
            margin.subtract.eq(1),
        ]
        sign = Signal(reset_less=True)
        with m.If((beat.step == Step.COMPARE) & rows.first_bit):
            m.d.sync += sign.eq(margin.sum)
        m.d.comb += self.exceeded.eq(sign & k.any())
        return m

"""The spike-band filter."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import SAMPLE_BITS
from ..serial.adder import SerialAdder
from .schedule import BEAT, WORD_BITS, Step


class BandPass(wiring.Component):
    """y[n] = x[n] − x[n−2] + ¾·y[n−1], rounded toward 0: 361 to 2860 Hz at 10 kHz.

    The impulse response sums to 3.5 in magnitude, so |y| ≤ 449 with rounding, and ten bits cannot
    overflow. The outputs are new from word 1 of FILTER.

    Members
    -------
    beat : In(BEAT)
    x : In(signed(8))
        Read on `beat.take`.
    settling : In(1)
        Makes y 0. Two samples of it fill the input history and clear any power-up state.
    y, y1, y2 : Out(1)
        y[n], y[n−1] and y[n−2], as serial signed words.
    negative : Out(1)
        The sign of y[n], steady for a whole sample.
    """

    beat: data.View
    x: Signal
    settling: Signal
    y: Signal
    y1: Signal
    y2: Signal
    negative: Signal

    def __init__(self) -> None:
        inputs = {"beat": In(BEAT), "x": In(signed(SAMPLE_BITS)), "settling": In(1)}
        super().__init__(inputs | dict.fromkeys(("y", "y1", "y2", "negative"), Out(1)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = self.beat
        filtering = (beat.step == Step.FILTER) & (beat.word == 0)
        in_sample = filtering & (beat.bit < SAMPLE_BITS)

        # Offset binary needs no sign extension, and the offset cancels in x[n] − x[n−2].
        newest = Signal(SAMPLE_BITS, reset_less=True)
        m.d.sync += newest.eq(Mux(beat.take, Cat(self.x[:-1], ~self.x[-1]), newest >> 1))

        # 1000 clocks turn a 16-bit ring by half, so x[n−2] leaves just as x[n] goes in.
        history = Signal(2 * SAMPLE_BITS, reset_less=True)
        m.d.sync += history.eq(Cat(history[1:], Mux(in_sample, newest[0], history[0])))

        rings = [Signal(WORD_BITS, reset_less=True, name=f"y{age}_ring") for age in range(3)]
        last_y = rings[0]
        quarter = Mux(in_sample, last_y[2], self.negative)

        m.submodules.difference = difference = SerialAdder()
        m.submodules.feedback = feedback = SerialAdder()
        m.submodules.total = total = SerialAdder()
        m.d.comb += [adder.start.eq(beat.rows.first_bit) for adder in (difference, feedback, total)]
        m.d.comb += [
            difference.a.eq(newest[0]),
            difference.b.eq(history[0] & in_sample),
            difference.subtract.eq(1),
            feedback.a.eq(last_y[0]),
            feedback.b.eq(quarter),
            feedback.subtract.eq(1),
            # Rounding toward 0 lets y come to rest, where rounding to nearest would stick at ±1.
            feedback.carry_in.eq(last_y[:2].any() & ~self.negative),
            total.a.eq(difference.sum),
            total.b.eq(feedback.sum),
        ]

        result = total.sum & ~self.settling
        for ring, newer in zip(rings, (result, self.y, self.y1), strict=True):
            m.d.sync += ring.eq(Cat(ring[1:], Mux(filtering, newer, ring[0])))
        with m.If(filtering & beat.rows.last_bit):
            m.d.sync += self.negative.eq(result)
        m.d.comb += Cat(self.y, self.y1, self.y2).eq(Cat(ring[0] for ring in rings))
        return m

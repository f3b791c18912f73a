"""The spike-band filter."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import SAMPLE_BITS
from ..serial.adder import SerialAdders
from .schedule import WORD_BITS


class BandPass(wiring.Component):
    """y[n] = x[n] − x[n−2] + ¾·y[n−1], rounded toward 0: 361 to 2860 Hz at 10 kHz.

    The impulse response sums to 3.5 in magnitude, so |y| ≤ 449 with rounding, and ten bits cannot
    overflow. The channels' past words wait in shift registers that move by one word a slot, so
    each comes out just when its channel's turn comes again.

    Members
    -------
    x : In(signed(8))
        The sample.
    settling : In(1)
        Makes y 0. Two samples of it fill the input history and clear any power-up state.
    take : In(1)
        Reads `x`.
    filtering : In(1)
        The word after `take`, which computes y.
    turning : In(1)
        That word, and each later one in which the outputs are wanted.
    place : In(4)
        Which bit of a word is passing.
    first_bit, last_bit : In(1)
        The first and last clocks of a word.
    y, y1 : Out(1)
        y[n] and y[n−1], as serial signed words.
    negative : Out(1)
        The sign of y[n], steady until the next is computed.
    """

    x: Signal
    settling: Signal
    take: Signal
    filtering: Signal
    turning: Signal
    place: Signal
    first_bit: Signal
    last_bit: Signal
    y: Signal
    y1: Signal
    negative: Signal

    def __init__(self, channels: int) -> None:
        self._channels = channels
        super().__init__(
            {
                "x": In(signed(SAMPLE_BITS)),
                **dict.fromkeys(("settling", "take", "filtering", "turning"), In(1)),
                "place": In(range(WORD_BITS)),
                **dict.fromkeys(("first_bit", "last_bit"), In(1)),
                **dict.fromkeys(("y", "y1", "negative"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        place = self.place

        newest = Signal(SAMPLE_BITS, reset_less=True)
        history = Signal(2 * SAMPLE_BITS * self._channels, reset_less=True)
        # They stop on the sign bits of x[n] and x[n−2], which extends both to ten bits.
        with m.If(self.take | self.filtering & (place < SAMPLE_BITS - 1)):
            m.d.sync += [
                newest.eq(Mux(self.take, self.x, Cat(newest[1:], self.x[-1]))),
                history.eq(Cat(history[1:], newest[0])),
            ]

        y_ring = Signal(WORD_BITS, reset_less=True)
        y1_ring = Signal(WORD_BITS, reset_less=True)
        last_y = y_ring
        if self._channels > 1:
            waiting_y = Signal(WORD_BITS * (self._channels - 1), reset_less=True)
            with m.If(self.filtering):
                m.d.sync += waiting_y.eq(Cat(waiting_y[1:], y_ring[0]))
            last_y = waiting_y[:WORD_BITS]

        # Two places up the word, until only its sign is left.
        quarter = Mux(place[3], Mux(place[0], last_y[0], last_y[1]), last_y[2])
        # Rounding toward 0 lets y come to rest, where rounding to nearest would stick at ±1.
        round_up = last_y[:2].any() & ~last_y[-1]
        adders = SerialAdders(m, self.turning, self.first_bit)
        change = adders.subtract("change", newest[0], history[0])
        feedback = adders.subtract("feedback", last_y[0], quarter, round_up)
        result = adders.add("filtered", change, feedback) & ~self.settling

        sign = Signal(reset_less=True)
        with m.If(self.turning):
            m.d.sync += [
                y_ring.eq(Cat(y_ring[1:], Mux(self.filtering, result, y_ring[0]))),
                y1_ring.eq(Cat(y1_ring[1:], Mux(self.filtering, last_y[0], y1_ring[0]))),
                sign.eq(Mux(self.filtering & self.last_bit, result, sign)),
            ]
        m.d.comb += [
            self.y.eq(y_ring[0]),
            self.y1.eq(y1_ring[0]),
            self.negative.eq(sign & ~self.settling),
        ]
        return m

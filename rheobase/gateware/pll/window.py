"""The division of time into windows."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.pll import LEAST_WINDOW_TICKS, SETTLING_TICKS

SPIKE_BITS_LESS = 3  # than a window's: a spike in every 16 ticks is far above any bank


class Window(wiring.Component):
    """Says what to do with each tick. A window settles, and then counts to its end.

    Members
    -------
    tick : In(1)
        A tick ends.
    spike, stop : In(1)
        Read with `tick`: it had a spike; and no window follows. A first window is then closed as
        soon as it is long enough, and a later one is abandoned.
    length : In(bits)
        In ticks. Less than `LEAST_WINDOW_TICKS` counts as that.
    clear, count, last : Out(1)
        The tick that is ending is the last of the settling; comes after that; ends the window.
    first : Out(1)
        No window has ended yet.
    ticks : Out(bits)
    spikes : Out(bits - SPIKE_BITS_LESS)
        How many were counted. They hold until the next `clear`. `spikes` stops at its top bit.
    """

    tick: Signal
    spike: Signal
    stop: Signal
    length: Signal
    clear: Signal
    count: Signal
    last: Signal
    first: Signal
    ticks: Signal
    spikes: Signal

    def __init__(self, bits: int) -> None:
        super().__init__(
            {
                **dict.fromkeys(("tick", "spike", "stop"), In(1)),
                "length": In(bits),
                **dict.fromkeys(("clear", "count", "last"), Out(1)),
                "first": Out(1, init=1),
                "ticks": Out(bits),
                "spikes": Out(bits - SPIKE_BITS_LESS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        number, long_enough = Signal(len(self.length), init=1), Signal()
        m.d.comb += [
            self.clear.eq(number == SETTLING_TICKS),
            self.last.eq(long_enough & Mux(self.stop, self.first, number >= self.length)),
        ]
        with m.If(self.tick):
            m.d.sync += number.eq(number + 1)
            with m.If(self.clear):
                m.d.sync += [self.count.eq(1), self.ticks.eq(0), self.spikes.eq(0)]
            with m.Elif(self.count):
                m.d.sync += self.ticks.eq(self.ticks + 1)
                with m.If(self.spike & ~self.spikes[-1]):
                    m.d.sync += self.spikes.eq(self.spikes + 1)
            with m.If(number == LEAST_WINDOW_TICKS - 1):
                m.d.sync += long_enough.eq(1)
            with m.If(self.last):
                m.d.sync += [number.eq(1), long_enough.eq(0), self.count.eq(0), self.first.eq(0)]
        return m

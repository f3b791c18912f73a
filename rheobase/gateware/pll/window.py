"""The division of time into windows."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.pll import LEAST_SPIKES, LEAST_WINDOW_TICKS, SETTLING_TICKS


def counts(bits: int) -> data.StructLayout:
    """Of a window's ticks after the settling, and of the spikes in them.

    They are negative since all that follows subtracts them, and adding takes half the logic. The
    spikes stop at one for every 16 ticks of the longest window, which is far above any bank.
    """
    return data.StructLayout(
        {"minus_ticks": signed(bits + 1), "minus_spikes": signed(bits - 3), "enough_spikes": 1}
    )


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
    counted : Out(counts(bits))
        It holds until the next `clear`.
    """

    tick: Signal
    spike: Signal
    stop: Signal
    length: Signal
    clear: Signal
    count: Signal
    last: Signal
    first: Signal
    counted: Any

    def __init__(self, bits: int) -> None:
        super().__init__(
            {
                **dict.fromkeys(("tick", "spike", "stop"), In(1)),
                "length": In(bits),
                **dict.fromkeys(("clear", "count", "last"), Out(1)),
                "first": Out(1, init=1),
                "counted": Out(counts(bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        counted = self.counted
        # The tick's number in its window, from 1, is kept inverted for the comparison's sake.
        inverted, long_enough = Signal(len(self.length), init=2 ** len(self.length) - 2), Signal()
        due = ~(self.length + inverted)[-1]
        m.d.comb += [
            self.clear.eq(~inverted == SETTLING_TICKS),
            self.last.eq(long_enough & Mux(self.stop, self.first, due)),
        ]
        with m.If(self.tick):
            m.d.sync += inverted.eq(inverted - 1)
            with m.If(self.clear):
                m.d.sync += [self.count.eq(1), counted.eq(0)]
            with m.Elif(self.count):
                m.d.sync += counted.minus_ticks.eq(counted.minus_ticks - 1)
                with m.If(self.spike & (counted.minus_spikes != -(2 ** (len(self.length) - 4)))):
                    m.d.sync += counted.minus_spikes.eq(counted.minus_spikes - 1)
                with m.If(self.spike & (counted.minus_spikes == 1 - LEAST_SPIKES)):
                    m.d.sync += counted.enough_spikes.eq(1)
            with m.If(~inverted == LEAST_WINDOW_TICKS - 1):
                m.d.sync += long_enough.eq(1)
            with m.If(self.last):
                m.d.sync += [inverted.eq(~1), long_enough.eq(0)]
                m.d.sync += [self.count.eq(0), self.first.eq(0)]
        return m

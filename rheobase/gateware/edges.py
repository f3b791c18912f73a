"""Pulses from the outside world."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


class RisingEdges(wiring.Component):
    """Finds the rising edges of asynchronous pins. A pulse, and a pause, must last over a clock.

    Members
    -------
    pins : In(count)
    rose : Out(count)
        High for one clock, `LATENCY` clocks after the first in which its pin was high. A pin that
        is high throughout reset makes no edge, if reset lasts three clocks.
    """

    LATENCY = 2

    pins: Signal
    rose: Signal

    def __init__(self, count: int) -> None:
        super().__init__({"pins": In(count), "rose": Out(count)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level, earlier = Signal.like(self.pins), Signal.like(self.pins, reset_less=True)
        m.submodules.synchronizer = FFSynchronizer(self.pins, level)
        m.d.sync += earlier.eq(level)
        m.d.comb += self.rose.eq(level & ~earlier)
        return m

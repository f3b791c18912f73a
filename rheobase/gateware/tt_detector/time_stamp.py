"""The sample counter, and the start-up phases that follow from it."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import SETTLING_SAMPLES, STAMP_BITS, WARM_UP_SAMPLES


class TimeStamp(wiring.Component):
    """Counts samples from 0, modulo 128.

    Members
    -------
    tick : In(1)
        High for the last clock of each sample period.
    stamp : Out(7)
    settling : Out(1)
        High for the first 2 samples after reset.
    warming_up : Out(1)
        High for the first 48, and for one clock more.
    """

    tick: Signal
    stamp: Signal
    settling: Signal
    warming_up: Signal

    def __init__(self) -> None:
        flags = {"settling": Out(1), "warming_up": Out(1, init=1)}
        super().__init__({"tick": In(1), "stamp": Out(STAMP_BITS), **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        with m.If(self.tick):
            m.d.sync += self.stamp.eq(self.stamp + 1)
        # The first count to have all of these bits is the number itself.
        with m.If((self.stamp & WARM_UP_SAMPLES) == WARM_UP_SAMPLES):
            m.d.sync += self.warming_up.eq(0)
        m.d.comb += self.settling.eq(self.warming_up & (self.stamp < SETTLING_SAMPLES))
        return m

"""The fast start of the running median."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import DEAF_PERIODS, GEARS
from ..arithmetic import next_index
from ..released import or_record


class WarmUp(wiring.Component):
    """Counts the first samples after reset, and shifts the median's step down through its gears.

    Members
    -------
    beat : In(1)
        A sample passes. The outputs are for that sample from the next clock on.
    step : Out
        How far the median moves.
    listening : Out(1)
        The median is near enough to detect with.
    """

    beat: Signal
    step: Signal
    listening: Signal

    @or_record
    def __init__(self, *, median_step: int, warm_up_period: int, slots: int) -> None:
        self._median_step, self._warm_up_period = median_step, warm_up_period
        self._slots = slots
        largest = median_step << GEARS[0][1]
        super().__init__({"beat": In(1), "step": Out(range(largest + 1)), "listening": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beats, last_period = self._slots * self._warm_up_period, GEARS[-1][0]
        count, period = Signal(range(beats)), Signal(range(last_period + 1))
        with m.If(self.beat):
            with m.If(period != last_period):
                m.d.sync += [count.eq(next_index(count, beats))]
                with m.If(count == beats - 1):
                    m.d.sync += period.eq(period + 1)
            m.d.sync += [self.step.eq(self._median_step), self.listening.eq(period >= DEAF_PERIODS)]
            for end, gear in reversed(GEARS):
                with m.If(period < end):
                    m.d.sync += self.step.eq(self._median_step << gear)
        return m

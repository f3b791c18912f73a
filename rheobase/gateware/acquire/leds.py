"""The lights."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.acquire import LEDS

_GLANCES_PER_S = 16


class Leds(wiring.Component):
    """Lights LED n for the sixteenth of a second after one in which input n rose.

    Members
    -------
    rose : In(inputs)
    alarm : In(1)
        All of them blink at 1 Hz instead.
    leds_n : Out(8)
        Active low.
    """

    rose: Signal
    alarm: Signal
    leds_n: Signal

    def __init__(self, inputs: int, clock_hz: int) -> None:
        self._period = round(clock_hz / _GLANCES_PER_S)
        super().__init__(
            {"rose": In(inputs), "alarm": In(1), "leds_n": Out(LEDS, init=2**LEDS - 1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer, glance = Signal(range(self._period)), Signal()
        glances, seen = Signal(range(_GLANCES_PER_S)), Signal.like(self.rose)
        m.d.sync += [
            timer.eq(Mux(glance, 0, timer + 1)),
            glance.eq(timer == self._period - 2),
            seen.eq(Mux(glance, 0, seen) | self.rose),
        ]
        with m.If(glance):
            m.d.sync += glances.eq(glances + 1)
            m.d.sync += self.leds_n.eq(~Mux(self.alarm, glances[-1].replicate(LEDS), seen))
        return m

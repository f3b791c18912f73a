"""A strobe at any rate."""

from fractions import Fraction
from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import Out


class Pacer(wiring.Component):
    """Strobes `rate_hz` times a second, to a millihertz, each within a clock of its ideal time.

    Members
    -------
    tick : Out(1)
    """

    tick: Signal

    def __init__(self, rate_hz: float, clock_hz: int) -> None:
        self._ratio = Fraction(rate_hz).limit_denominator(1000) / clock_hz
        super().__init__({"tick": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        step, period = self._ratio.as_integer_ratio()
        credit = Signal(signed(period.bit_length() + 1))
        m.d.comb += self.tick.eq(credit[-1])
        m.d.sync += credit.eq(credit + Mux(self.tick, period - step, -step))
        return m

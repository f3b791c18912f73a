"""The refractory counter."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import DEFAULT_REFRACTORY, REFRACTORY_OVERHEAD

# Counting on past zero spends the three extra samples without an adder or a state machine.
_READY = 1 - REFRACTORY_OVERHEAD


class Refractory(wiring.Component):
    """Turns crossings into pulses that start at least `length` + 3 samples apart.

    Members
    -------
    tick : In(1)
        High for one clock a sample. The other inputs are read then.
    crossing : In(1)
    length : In(8)
        In samples; 0 means 50. A period that has begun keeps its length.
    pulse : Out(1)
        High from one tick to the next.
    """

    tick: Signal
    crossing: Signal
    length: Signal
    pulse: Signal

    def __init__(self) -> None:
        super().__init__({"tick": In(1), "crossing": In(1), "length": In(8), "pulse": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        remaining = Signal(signed(len(self.length) + 1), init=_READY)
        ready = remaining[-1] & ~remaining[0]  # −2 is the only even negative value
        with m.If(self.tick):
            m.d.sync += self.pulse.eq(ready & self.crossing)
            with m.If(~ready):
                m.d.sync += remaining.eq(remaining - 1)
            with m.Elif(self.crossing):
                m.d.sync += remaining.eq(Mux(self.length == 0, DEFAULT_REFRACTORY, self.length))
        return m

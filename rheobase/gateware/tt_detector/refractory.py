"""The refractory counters."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import DEFAULT_REFRACTORY, REFRACTORY_OVERHEAD

_READY = 1 - REFRACTORY_OVERHEAD
_COUNT = signed(9)


class Refractory(wiring.Component):
    """Turns each channel's crossings into pulses that start at least `length` + 3 samples apart.

    A pulse loads a count with `length`. That runs down past zero to −2, where it waits for the next
    crossing, which spends the three extra samples without an adder or a state machine. The
    channels' counts stand in a queue: each slot takes the first, and puts it back last.

    Members
    -------
    publish : In(1)
        A slot's last clock. The other inputs are read then.
    warming_up : In(1)
        Holds `pulse` low, and ends the channel's refractory period. Nothing here has a reset, so
        each channel needs one slot of this first.
    crossing : In(1)
        The energy is above the threshold.
    length : In(8)
        In samples; 0 means 50. A period that has begun keeps its length.
    pulse : Out(1)
        High throughout the channel's next slot.
    """

    publish: Signal
    warming_up: Signal
    crossing: Signal
    length: Signal
    pulse: Signal

    def __init__(self, channels: int) -> None:
        self.counts: Any = Signal(data.ArrayLayout(_COUNT, channels), name="count", reset_less=True)
        self.pulses = Signal(channels, reset_less=True)
        inputs = dict.fromkeys(("publish", "warming_up", "crossing"), In(1))
        super().__init__({**inputs, "length": In(8), "pulse": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        counts, pulses = self.counts, self.pulses
        remaining = counts[0]
        ready = remaining[-1] & ~remaining[0]  # −2 is the only even negative value
        fires = ready & self.crossing & ~self.warming_up
        period = Mux(self.length == 0, DEFAULT_REFRACTORY, self.length)
        updated = Signal(_COUNT)
        m.d.comb += updated.eq(
            Mux(ready | self.warming_up, Mux(fires, period, _READY), remaining - 1)
        )
        with m.If(self.publish):
            m.d.sync += [
                counts.eq(Cat(counts.as_value()[_COUNT.width :], updated)),
                pulses.eq(Cat(pulses[1:], fires)),
            ]
        m.d.comb += self.pulse.eq(pulses[0] & ~self.warming_up)
        return m

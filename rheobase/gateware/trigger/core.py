"""The trigger as a design of its own."""

from typing import Any

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS, Kind
from ...spec.registers import RegisterMap
from ...spec.trigger import TICK_HZ, TriggerParameters
from ..registers.bus import BUS, Bus
from ..registers.file import RegisterFile
from ..stimulus.announcer import Announcer
from ..stimulus.bursts import Bursts
from ..streams import Stream, events


class Trigger(wiring.Component):
    """Fires a unit when enough of its spikes fall within its window.

    Ticks are microseconds. Behind a core, whose stamps count frames, make `tick_hz` its rate.

    Members
    -------
    now : In(32)
        The time in ticks. It may jump, as `StampFifos` allows.
    spikes : In(events(tick_hz))
    fired : Out(units)
        High for a clock, `LATENCY` clocks after the spike that completes a count is taken. A
        sweep can add four.
    events : Out(events(tick_hz))
        Every spike, and for each firing a TRIGGER and a STIMULUS. Back-pressure stalls `spikes`.
    registers : In(BUS)
    restart : In(1)
        Resets all but the registers.
    idle : Out(1)
        Every event has been delivered, and no sweep is under way.
    """

    LATENCY = Bursts.CLOCKS

    now: Signal
    spikes: Stream
    fired: Signal
    events: Stream
    registers: Bus
    restart: Signal
    idle: Signal

    def __init__(self, parameters: TriggerParameters, *, tick_hz: float = TICK_HZ) -> None:
        self._rule = parameters.rule_at(tick_hz)
        super().__init__(
            {
                "now": In(TIME_BITS),
                "spikes": In(events(tick_hz)),
                "fired": Out(parameters.units),
                "events": Out(events(tick_hz)),
                "registers": In(BUS),
                "restart": In(1),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.file = file = RegisterFile(RegisterMap(self._rule.registers()))
        m.submodules.bursts = bursts = Bursts(self._rule)
        m.submodules.announcer = ResetInserter(self.restart)(announcer := Announcer())
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        wiring.connect(m, file.fields.count, bursts.count)
        wiring.connect(m, file.fields.window_ms, bursts.window_ms)
        wiring.connect(m, wiring.flipped(self.spikes), bursts.i)
        wiring.connect(m, announcer.o, wiring.flipped(self.events))

        outcomes = announcer.outcomes
        m.d.comb += [
            bursts.time.eq(self.now),
            bursts.restart.eq(self.restart),
            announcer.events.payload.eq(bursts.o.payload),
            announcer.events.valid.eq(bursts.o.valid & ~outcomes.valid),
            bursts.o.ready.eq(announcer.events.ready & ~outcomes.valid),
            outcomes.payload.kind.eq(Kind.STIMULUS),
            self.idle.eq(bursts.empty & ~bursts.sweeping & ~outcomes.valid & ~self.events.valid),
        ]
        m.d.sync += self.fired.eq(0)
        with m.If(outcomes.ready | self.restart):
            m.d.sync += outcomes.valid.eq(0)
        with m.Elif(bursts.o.valid & bursts.o.ready & bursts.fire):
            m.d.sync += [
                self.fired.eq(1 << bursts.index),
                outcomes.valid.eq(1),
                outcomes.payload.cause.eq(bursts.o.payload),
            ]
        with m.If(self.fired.any()):
            m.d.sync += outcomes.payload.time.eq(self.now)
        return m

"""The trigger as a design of its own."""

from typing import Any

from amaranth import Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.arming import ARMED, ARMING_REGISTERS
from ...spec.link import TIME_BITS, Kind
from ...spec.registers import RegisterMap
from ...spec.trigger import TICK_HZ, TriggerParameters
from ..registers.bus import BUS, Bus
from ..registers.file import RegisterFile
from ..stimulus.announcer import Announcer
from ..stimulus.bursts import Bursts
from ..stimulus.interlock import Interlock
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
    running, heard : In(1)
    armed, silenced : Out(1)
        Only with `interlock`, and as `Interlock` has them. While it is not armed nothing fires, and
        a TRIGGER is followed by DISARMED.
    """

    LATENCY = Bursts.CLOCKS

    now: Signal
    spikes: Stream
    fired: Signal
    events: Stream
    registers: Bus
    restart: Signal
    idle: Signal
    running: Signal
    heard: Signal
    armed: Signal
    silenced: Signal

    def __init__(self, parameters: TriggerParameters, *, tick_hz: float = TICK_HZ) -> None:
        self._p, self._rule = parameters, parameters.rule_at(tick_hz)
        interlock = {"running": In(1), "heard": In(1), "armed": Out(1), "silenced": Out(1)}
        super().__init__(
            {
                "now": In(TIME_BITS),
                "spikes": In(events(tick_hz)),
                "fired": Out(parameters.units),
                "events": Out(events(tick_hz)),
                "registers": In(BUS),
                "restart": In(1),
                "idle": Out(1),
                **(interlock if parameters.interlock else {}),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if self._p.interlock:
            file, armed = self._add_interlock(m), self.armed
        else:
            m.submodules.file = file = RegisterFile(RegisterMap(self._rule.registers()))
            armed = Const(1)
        m.submodules.bursts = bursts = Bursts(self._rule)
        m.submodules.announcer = ResetInserter(self.restart)(announcer := Announcer())
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        wiring.connect(m, file.fields.count, bursts.count)
        wiring.connect(m, file.fields.window_ms, bursts.window_ms)
        wiring.connect(m, wiring.flipped(self.spikes), bursts.i)
        wiring.connect(m, announcer.o, wiring.flipped(self.events))

        outcomes = announcer.outcomes
        cause, result = outcomes.payload.cause, outcomes.payload.result
        m.d.comb += [
            bursts.time.eq(self.now),
            bursts.restart.eq(self.restart),
            announcer.events.payload.eq(bursts.o.payload),
            announcer.events.valid.eq(bursts.o.valid & ~outcomes.valid),
            bursts.o.ready.eq(announcer.events.ready & ~outcomes.valid),
            cause.kind.eq(Kind.TRIGGER),
            result.channel.eq(cause.channel),
            result.unit.eq(cause.unit),
            self.idle.eq(bursts.empty & ~bursts.sweeping & ~outcomes.valid & ~self.events.valid),
        ]
        firing, unit = Signal(), Signal.like(self.fired)
        m.d.sync += [firing.eq(0), unit.eq(0)]
        with m.If(outcomes.ready | self.restart):
            m.d.sync += outcomes.valid.eq(0)
        with m.Elif(bursts.o.valid & bursts.o.ready & bursts.fire):
            m.d.sync += [firing.eq(1), unit.eq(1 << bursts.index), outcomes.valid.eq(1)]
            m.d.sync += [
                cause[key].eq(bursts.o.payload[key]) for key in ("time", "channel", "unit")
            ]
        m.d.comb += self.fired.eq(Mux(armed, unit, 0))
        with m.If(firing):
            m.d.sync += result.time.eq(self.now)
            m.d.sync += result.kind.eq(Mux(armed, Kind.STIMULUS, Kind.DISARMED))
        return m

    def _add_interlock(self, m: Module) -> RegisterFile:
        p, table = self._p, RegisterMap((*self._rule.registers(), ARMED, *ARMING_REGISTERS))
        m.submodules.interlock = interlock = Interlock(round(p.silence_ms * p.clock / 1e3))
        file = interlock.serve(m, self.registers, table, self.now, self.restart)
        stimuli = file.fields.stimuli
        m.d.sync += stimuli.eq(Mux(self.restart, 0, stimuli + self.fired.any()))
        m.d.comb += [
            interlock.running.eq(self.running & ~self.restart),
            interlock.host_alive.eq(self.heard),
            self.armed.eq(interlock.armed),
            self.silenced.eq(interlock.silenced),
        ]
        return file

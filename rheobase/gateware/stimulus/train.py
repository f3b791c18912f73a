"""One output's pulse train."""

from typing import Any

from amaranth import Module, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from .phases import Phases

_USUAL_CEILING = 2**32 - 1


def train_layout(time_bits: int, count_bits: int) -> data.StructLayout:
    times = dict.fromkeys(("delay", "phase", "gap", "period", "rest"), time_bits)
    return data.StructLayout({**times, "pulses": count_bits})


def _less_one(value: Value) -> Value:
    return value - value.any()


class PulseTrain(wiring.Component):
    """Waits `delay`, gives `pulses` pulses `period` apart, and then rests.

    A pulse is `phase` on one pin, `gap` on neither, and as long on the other; or only the first of
    those, unless it is `biphasic`. Times count steps, and each is read as it begins. A pulse that
    has no length or does not fit its period is not given, and ends the train. `pulses` of 0 acts
    as 1. `Phases` drives the pins, and holds a phase to `ceiling` clocks.

    Members
    -------
    shape : In(train_layout(time_bits, count_bits))
    step : In(1)
        At least three clocks apart.
    beat : In(1)
        At the steps' usual rate, and even when they stop.
    start, sham : In(1)
        Ignored while `busy`. With no delay, the next step begins the first pulse.
    armed : In(1)
        Low ends a first phase and the train at once. It then rests, if it had begun.
    gate : In(1)
        A pulse that is due while this is low is not given, and ends the train. A train that ends
        so in its delay needs no rest.
    gated : Out(1)
        That ended the last train.
    mute : In(1)
        Ends a first phase, a clock later. The train goes on.
    restart : In(1)
        Resets all but a pulse's second phase.
    phase1, phase2 : Out(1)
        With even steps, each rises two clocks after its step and falls one clock after.
    rose, owing : Out(1)
        The first clock of a first phase, even a sham one; a pulse is under way.
    late : Out(1)
        A pulse is due and has not begun, since the last is not yet balanced.
    dark : Out(1)
        The last train that was started is a sham.
    pulsing : Out(1)
        From the clock after the step that begins a pulse, to the one that ends it.
    active : Out(1)
        The same, from the first pulse to the last.
    under_way : Out(1)
        That, or the delay.
    busy : Out(1)
        From the clock after `start`, to the end of the rest.
    """

    shape: Any
    step: Signal
    beat: Signal
    start: Signal
    sham: Signal
    armed: Signal
    gate: Signal
    gated: Signal
    mute: Signal
    restart: Signal
    phase1: Signal
    phase2: Signal
    rose: Signal
    owing: Signal
    late: Signal
    dark: Signal
    pulsing: Signal
    active: Signal
    under_way: Signal
    busy: Signal

    def __init__(
        self,
        time_bits: int,
        count_bits: int,
        *,
        ceiling: int = _USUAL_CEILING,
        biphasic: bool = True,
    ) -> None:
        self._biphasic = biphasic
        self.phases = Phases(ceiling=ceiling, gap_bits=time_bits, biphasic=biphasic)
        super().__init__(
            {
                "shape": In(train_layout(time_bits, count_bits)),
                **dict.fromkeys(("beat", "gate"), In(1, init=1)),
                **dict.fromkeys(("step", "start", "sham", "armed", "mute", "restart"), In(1)),
                **dict.fromkeys(("phase1", "phase2", "rose", "owing", "late", "dark"), Out(1)),
                **dict.fromkeys(("pulsing", "active", "under_way", "busy", "gated"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.schedule = ResetInserter(self.restart)(self._schedule())
        m.submodules.phases = phases = self.phases
        m.d.comb += [
            phases.gap.eq(self.shape.gap),
            phases.beat.eq(self.beat),
            phases.armed.eq(self.armed),
            phases.sham.eq(self.dark),
            self.phase1.eq(phases.phase1),
            self.phase2.eq(phases.phase2),
            self.rose.eq(phases.rose),
            self.owing.eq(phases.owing),
        ]
        return m

    def _schedule(self) -> Module:
        m, shape, phases = Module(), self.shape, self.phases
        # Steps after this one: in the state, in a phase, and in the period.
        left, phase, period = (
            Signal.like(shape.phase, name=n) for n in ("left", "phase", "period")
        )
        pulses = Signal.like(shape.pulses)  # that have not begun
        length = 2 * shape.phase + shape.gap if self._biphasic else shape.phase
        fits = shape.phase.any() & (length <= shape.period)
        ending = self.step & (left == 0)
        shut_out = phases.due & ~self.gate  # the gate fell between a pulse's step and its rise
        with m.If(self.step):
            m.d.sync += [left.eq(_less_one(left)), period.eq(_less_one(period))]
        with m.If(phases.begins | self.mute):
            m.d.sync += phases.due.eq(0)

        def begin_pulse() -> None:
            with m.If(~self.gate):
                m.d.sync += self.gated.eq(1)
                rest()
            with m.Elif(fits):
                m.d.sync += [each.eq(shape.phase - 1) for each in (left, phase)]
                m.d.sync += [period.eq(shape.period - 1), pulses.eq(_less_one(pulses))]
                m.d.sync += phases.due.eq(1)
                m.next = "first"
            with m.Else():
                rest()

        def after_first() -> None:
            if not self._biphasic:
                return after_pulse()
            m.d.sync += left.eq(shape.gap - 1)
            m.next = "gap"
            with m.If(shape.gap == 0):
                begin_second()

        def begin_second() -> None:
            m.d.sync += left.eq(phase)
            m.next = "second"

        def after_pulse() -> None:
            with m.If(pulses == 0):
                rest()
            with m.Elif(period == 0):
                begin_pulse()
            with m.Else():
                m.next = "pause"

        def rest() -> None:
            m.d.sync += left.eq(_less_one(shape.rest))
            m.next = "rest"
            with m.If(shape.rest == 0):
                m.next = "idle"

        def unless_disarmed() -> Any:
            with m.If(~self.armed):
                rest()
            return m.Elif(ending)

        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                m.d.sync += [left.eq(shape.delay), pulses.eq(shape.pulses), self.dark.eq(self.sham)]
                m.d.sync += self.gated.eq(0)
                m.next = "delay"
            with m.State("delay"):
                with m.If(~self.armed):
                    m.next = "idle"
                with m.Elif(ending):
                    begin_pulse()
                    with m.If(~self.gate):
                        m.next = "idle"
            with m.State("first"):
                with m.If(shut_out):
                    m.d.sync += [self.gated.eq(1), phases.due.eq(0)]
                    rest()
                with m.Else(), unless_disarmed():
                    after_first()
            with m.State("gap"), unless_disarmed():
                begin_second()
            for state in ("second", "pause"):
                with m.State(state), unless_disarmed():
                    after_pulse()
            with m.State("rest"), m.If(ending):
                m.next = "idle"

        state = fsm.ongoing
        m.d.comb += [
            phases.first.eq(state("first") & ~ending & ~self.mute & ~shut_out),
            phases.second.eq(state("second")),
            self.late.eq(state("first") & phases.due),
            self.pulsing.eq(state("first") | state("gap") | state("second")),
            self.active.eq(self.pulsing | state("pause")),
            self.under_way.eq(self.active | state("delay")),
            self.busy.eq(~state("idle")),
        ]
        return m

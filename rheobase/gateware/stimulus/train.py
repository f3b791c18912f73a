"""One output's biphasic pulse train."""

from typing import Any

from amaranth import Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out


def train_layout(time_bits: int, count_bits: int) -> data.StructLayout:
    times = dict.fromkeys(("delay", "phase", "gap", "period", "rest"), time_bits)
    return data.StructLayout({**times, "pulses": count_bits})


def _less_one(value: Value) -> Value:
    return value - value.any()


class PulseTrain(wiring.Component):
    """Waits `delay`, gives `pulses` pulses `period` apart, and then rests.

    A pulse is `phase` on one pin, `gap` on neither, and `phase` on the other. Times count steps,
    and each is read as it begins. No setting is unsafe: both phases of a pulse have one length, a
    period that is too short is stretched, and a `phase` or `pulses` of 0 acts as 1.

    Members
    -------
    shape : In(train_layout(time_bits, count_bits))
    step : In(1)
        At least three clocks apart.
    start : In(1)
        Ignored while `busy`. With no delay, the next step begins the first pulse.
    armed : In(1)
        Low ends a train at once, which then rests if it had begun.
    mute : In(1)
        Holds the pins low, a clock later. The train goes on.
    phase1, phase2 : Out(1)
        Never high together, and low in reset and while `armed` is. Each rises two clocks after
        its step and falls one clock after, so a clock always parts them.
    active : Out(1)
        From the clock after the step that begins the first pulse, to the one that ends the last.
    busy : Out(1)
        From the clock after `start`, to the end of the rest.
    """

    shape: Any
    step: Signal
    start: Signal
    armed: Signal
    mute: Signal
    phase1: Signal
    phase2: Signal
    active: Signal
    busy: Signal

    def __init__(self, time_bits: int, count_bits: int) -> None:
        super().__init__(
            {
                "shape": In(train_layout(time_bits, count_bits)),
                **dict.fromkeys(("step", "start", "armed", "mute"), In(1)),
                **dict.fromkeys(("phase1", "phase2", "active", "busy"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape = self.shape
        # Steps after this one: in the state, in a phase, and in the period.
        left, phase, period = (
            Signal.like(shape.phase, name=n) for n in ("left", "phase", "period")
        )
        pulses = Signal.like(shape.pulses)  # that have not begun
        first, second = Signal(), Signal()
        ending = self.step & (left == 0)
        with m.If(self.step):
            m.d.sync += [left.eq(_less_one(left)), period.eq(_less_one(period))]

        def begin_pulse() -> None:
            m.d.sync += [each.eq(_less_one(shape.phase)) for each in (left, phase)]
            m.d.sync += [period.eq(_less_one(shape.period)), pulses.eq(_less_one(pulses))]
            m.next = "first"

        def begin_second() -> None:
            m.d.sync += left.eq(phase)
            m.next = "second"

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
            with m.State("idle"):
                with m.If(self.start):
                    m.d.sync += [left.eq(shape.delay), pulses.eq(shape.pulses)]
                    m.next = "delay"
            with m.State("delay"):
                with m.If(~self.armed):
                    m.next = "idle"
                with m.Elif(ending):
                    begin_pulse()
            with m.State("first"), unless_disarmed():
                m.d.sync += left.eq(shape.gap - 1)
                m.next = "gap"
                with m.If(shape.gap == 0):
                    begin_second()
            with m.State("gap"), unless_disarmed():
                begin_second()
            for state in ("second", "pause"):
                with m.State(state), unless_disarmed():
                    with m.If(pulses == 0):
                        rest()
                    with m.Elif(period == 0):
                        begin_pulse()
                    with m.Else():
                        m.next = "pause"
            with m.State("rest"), m.If(ending):
                m.next = "idle"

        live = self.armed & ~ResetSignal()
        m.d.sync += [
            first.eq(Mux(ending, 0, fsm.ongoing("first") & live & ~self.mute)),
            second.eq(Mux(ending, 0, fsm.ongoing("second") & live & ~self.mute)),
        ]
        m.d.comb += [
            self.phase1.eq(first & live),
            self.phase2.eq(second & ~first & live),  # even at power-up
            self.busy.eq(~fsm.ongoing("idle")),
            self.active.eq(self.busy & ~fsm.ongoing("delay") & ~fsm.ongoing("rest")),
        ]
        return m

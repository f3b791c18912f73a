"""Whether a channel's threshold can be trusted."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import SETTLING_PERIODS, SILENT, WARM_PERIODS

READINESS = data.StructLayout({"stage": range(SILENT + 1), "all_faint": 1})
"""`stage` counts the periods of warming up. Above `WARM_PERIODS`, it counts down to settle."""

_FLAGS = ("ends", "stuck", "muted", "over", "faint", "lively")


class Readiness(wiring.Component):
    """A channel's next state, with no clock.

    A channel that sticks while it warms up begins again. One that sticks later settles first: it
    is deaf until its energy has stayed under the threshold, so a slow return is no event. One whose
    noise vanishes for a whole period is `SILENT`, and settles when it comes back.

    Members
    -------
    old : In(READINESS)
    new : Out(READINESS)
    ends : In(1)
        The sample is its period's last.
    stuck, muted, over : In(1)
        It is stuck; it is blanked; its energy is over the threshold.
    faint, lively : In(1)
        Its energy is about that of one count; the channel's median is above that.
    """

    old: Any
    new: Any
    ends: Signal
    stuck: Signal
    muted: Signal
    over: Signal
    faint: Signal
    lively: Signal

    def __init__(self) -> None:
        states = {"old": In(READINESS), "new": Out(READINESS)}
        super().__init__({**states, **dict.fromkeys(_FLAGS, In(1))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stage, new = self.old.stage, self.new
        all_faint = self.old.all_faint & self.faint & ~self.muted
        unsettled = WARM_PERIODS + SETTLING_PERIODS
        m.d.comb += [new.stage.eq(stage), new.all_faint.eq(self.ends | all_faint)]
        with m.If(stage < WARM_PERIODS):
            m.d.comb += new.stage.eq(Mux(self.stuck, 0, stage + self.ends))
        with m.Elif(self.stuck):
            m.d.comb += new.stage.eq(WARM_PERIODS + 1)
        with m.Elif(stage == SILENT):
            m.d.comb += new.stage.eq(Mux(self.faint | self.muted, SILENT, unsettled))
        with m.Elif(self.ends & all_faint & self.lively):
            m.d.comb += new.stage.eq(SILENT)
        with m.Elif(stage != WARM_PERIODS):
            m.d.comb += new.stage.eq(Mux(self.over, unsettled, stage - self.ends))
        return m

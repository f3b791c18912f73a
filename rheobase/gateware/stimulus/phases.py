"""The last stage before an output's pins, which keeps every pulse short and balanced."""

from typing import Any

from amaranth import Module, Mux, ResetSignal, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Phases(wiring.Component):
    """Counts the clocks for which the first phase is high, and gives the second exactly as many.

    It needs no samples for that, and only reset stops it. So a pulse is balanced however its first
    phase ended. That phase lasts `ceiling` clocks at most, and never begins while one is owed.
    Unless it is `biphasic`, there is no second phase.

    Members
    -------
    due : In(1)
        A pulse is wanted. `begins` answers, once the last is over.
    begins : Out(1)
    first, second : In(1)
        Each phase is wanted in the next clock. Once the first has fallen, it stays low.
    gap : In(gap_bits)
    beat : In(1)
        If `second` does not come, as when the samples stop, the phase begins after `gap` beats.
    armed : In(1)
        Low ends the first phase at once.
    sham : In(1)
        With `begins`: this pulse leaves the pins low.
    phase1, phase2 : Out(1)
        Low in reset. A clock always parts them.
    rose : Out(1)
        The first clock of a first phase, even a sham one.
    owing : Out(1)
        A pulse is under way.
    """

    due: Signal
    begins: Signal
    first: Signal
    second: Signal
    gap: Signal
    beat: Signal
    armed: Signal
    sham: Signal
    phase1: Signal
    phase2: Signal
    rose: Signal
    owing: Signal

    def __init__(self, *, ceiling: int, gap_bits: int, biphasic: bool = True) -> None:
        self._ceiling, self._biphasic = ceiling, biphasic
        # Its state, which the proofs see. The debt is in clocks.
        self.debt = Signal(range(ceiling + 1), name="debt")
        self.charging, self.repaying, self.dark = (
            Signal(name=n) for n in ("charging", "repaying", "dark")
        )
        inputs = ("due", "first", "second", "beat", "armed", "sham")
        outputs = ("begins", "phase1", "phase2", "rose", "owing")
        flags = dict.fromkeys(inputs, In(1)) | dict.fromkeys(outputs, Out(1))
        super().__init__({"gap": In(gap_bits), **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        debt, gap_left = self.debt, Signal(signed(len(self.gap) + 1))
        charging, repaying, dark = self.charging, self.repaying, self.dark
        charged, shown = charging & self.armed, ~dark & ~ResetSignal()
        m.d.comb += [
            self.owing.eq(charging | repaying | debt.any()),
            self.begins.eq(self.due & self.first & self.armed & ~self.owing),
            self.rose.eq(charged & (debt == 0)),
            self.phase1.eq(charged & shown),
            self.phase2.eq(repaying & ~charging & shown),  # even at power-up
        ]
        m.d.sync += charging.eq(self.begins | charged & self.first & (debt < self._ceiling - 1))
        with m.If(self.begins):
            m.d.sync += [dark.eq(self.sham), gap_left.eq(self.gap)]
        if not self._biphasic:
            m.d.sync += [debt.eq(Mux(charged & self.first, debt + 1, 0)), repaying.eq(0)]
            return m

        with m.If(charged | repaying):
            m.d.sync += debt.eq(debt + Mux(repaying, -1, 1))
        with m.If(repaying):
            m.d.sync += repaying.eq(debt != 1)
        with m.Elif(~charging & debt.any()):
            m.d.sync += [repaying.eq(self.second | gap_left[-1]), gap_left.eq(gap_left - self.beat)]
        return m

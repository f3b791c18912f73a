"""From a group's tally to the reference of one of its channels."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.reference import LEAST_TRIMMED
from ..stages import Stages
from .tallies import tally_layout


class MeanOfOthers(wiring.Component):
    """The mean of a tally's other samples, without the highest and the lowest of those.

    Of fewer than three it gives the nearest, or the lower at a tie. It is exact, with halves
    rounded up, and takes a tally a clock: long division, a bit a stage. Samples are unsigned.

    Members
    -------
    tally : In(tally_layout)
    own, counted : In(bits), In(1)
        The channel's sample, and whether that is in the tally.
    mean : Out(bits)
        `latency` clocks later.
    none, single : Out(1)
        With `mean`: there is no other sample, so it means nothing; there is just one.
    """

    tally: Any
    own: Signal
    counted: Signal
    mean: Signal
    none: Signal
    single: Signal

    def __init__(self, *, bits: int, channels: int, pipelined: bool = True) -> None:
        self._bits, self._pipelined = bits, pipelined
        self.latency = (bits + 3) * pipelined
        given = {"tally": In(tally_layout(bits, channels)), "own": In(bits), "counted": In(1)}
        super().__init__({**given, "mean": Out(bits), "none": Out(1), "single": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages, tally, bits = Stages(m, self._pipelined), self.tally, self._bits
        others = Signal.like(tally.count, reset_less=True)
        total = Signal.like(tally.total, reset_less=True)
        highest, lowest = Signal(bits, reset_less=True), Signal(bits, reset_less=True)
        m.d[stages.domain] += [
            others.eq(tally.count - self.counted),
            total.eq(tally.total - Mux(self.counted, self.own, 0)),
            highest.eq(self._of_others(tally.heights, self.own)),
            lowest.eq(~self._of_others(tally.depths, ~self.own)),
        ]
        m.d.comb += [
            self.none.eq(stages.delayed(others == 0, bits + 2, name="none")),
            self.single.eq(stages.delayed(others == 1, bits + 2, name="single")),
        ]

        trimmed = stages.delayed(others >= LEAST_TRIMMED, 1, name="trimmed")
        extremes = stages.delayed(highest + lowest, 1, name="extremes")
        kept = Signal.like(others, reset_less=True)
        m.d[stages.domain] += kept.eq(Mux(others >= LEAST_TRIMMED, others - 2, 1))

        above = stages.delayed(self.own, 2).shift_left(1) > extremes
        nearest = Mux(above, stages.delayed(highest, 1), stages.delayed(lowest, 1))
        rounded = stages.delayed(total, 1) - extremes + kept[1:]
        dividend = Signal(bits + len(kept), reset_less=True)
        m.d[stages.domain] += dividend.eq(Mux(trimmed, rounded, nearest))
        m.d.comb += self.mean.eq(self._divide(m, stages, dividend, stages.delayed(kept, 1)))
        return m

    def _of_others(self, two_highest: Any, own: Any) -> Any:
        return Mux(self.counted & (own == two_highest[0]), two_highest[1], two_highest[0])

    def _divide(self, m: Module, stages: Stages, dividend: Signal, divisor: Any) -> Any:
        # The dividend's bits leave `digits` at the top as the quotient's enter at the bottom.
        digits, rest = dividend[: self._bits], dividend[self._bits :]
        for place in reversed(range(self._bits)):
            brought = Cat(digits[-1], rest)
            left = brought - divisor
            later = Signal.like(dividend, reset_less=True, name=f"divided_to_bit{place}")
            m.d[stages.domain] += later.eq(
                Cat(~left[-1], digits[:-1], Mux(left[-1], brought, left))
            )
            digits, rest = later[: self._bits], later[self._bits :]
            divisor = stages.delayed(divisor, int(place > 0), name=f"divisor{place}")
        return digits

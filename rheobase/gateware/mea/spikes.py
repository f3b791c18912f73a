"""The threshold and the held spike line of one set."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed
from ..channels.updated_state import UpdatedState
from ..released import or_record
from ..streams import Stream, pipe
from .filters import SAMPLE


class SpikeLine(wiring.Component):
    """A sample below the threshold is a spike, and raises the line for `hold` samples.

    The next needs the hold to have ended, and a sample that was not below to have come between.

    Members
    -------
    i : In(pipe(signed(12)))
    threshold : In(signed(12))
        The channel's register, in the clock after its `i`.
    o : Out(pipe(1))
        Whether the sample is a spike, `LATENCY` clocks later.
    line : Out(1)
        The channel's spike line. It changes with `o`, and holds in between.
    """

    LATENCY = 3

    i: Stream
    threshold: Signal
    o: Stream
    line: Signal

    @or_record
    def __init__(self, *, hold: int, slots: int) -> None:
        self._hold, self._slots = hold, slots
        outputs = {"o": Out(pipe(1)), "line": Out(1)}
        super().__init__({"i": In(pipe(SAMPLE)), "threshold": In(SAMPLE), **outputs})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        hold = self._hold
        layout = data.StructLayout({"spent": 1, "left": range(hold)})
        m.submodules.state = state = UpdatedState(layout, self._slots)
        below = delayed(m, delayed(m, self.i.payload, 1) < self.threshold, 1)
        holding = state.old.left.any()
        spike = below & ~state.old.spent & ~holding
        m.d.comb += [
            state.read.eq(delayed(m, self.i.valid, 1, reset=True)),
            state.new.spent.eq(below & (state.old.spent | spike)),
            state.new.left.eq(Mux(holding, state.old.left - 1, Mux(spike, hold - 1, 0))),
        ]
        m.d.sync += self.o.valid.eq(state.fetched)
        with m.If(state.fetched):
            m.d.sync += [self.o.payload.eq(spike), self.line.eq(spike | holding)]
        return m

"""Telling the host of each trigger, and of what came of it."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..streams import EVENT, EVENTS, Stream

OUTCOMES = stream.Signature(data.StructLayout({"cause": EVENT, "result": EVENT}))
"""The spike that completed a count, and what came of it."""


class Announcer(wiring.Component):
    """Puts each outcome among the other events, as its cause and right after it its result.

    Members
    -------
    events : In(EVENTS)
    outcomes : In(OUTCOMES)
    o : Out(EVENTS)
        A clock later.
    """

    events: Stream
    outcomes: Stream
    o: Stream

    def __init__(self) -> None:
        super().__init__({"events": In(EVENTS), "outcomes": In(OUTCOMES), "o": Out(EVENTS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        out, outcome, halfway = self.o.payload, self.outcomes.payload, Signal()
        has_room: Any = self.o.ready | ~self.o.valid
        with m.If(has_room):
            m.d.comb += [self.events.ready.eq(~halfway), self.outcomes.ready.eq(halfway)]
            # Every branch stores the whole word. If its fields had enables of their own, the
            # compiled simulator would need several passes a clock.
            m.d.sync += self.o.valid.eq(self.events.valid | self.outcomes.valid)
            m.d.sync += out.eq(outcome.cause)
            with m.If(halfway):
                m.d.sync += [out.eq(outcome.result), halfway.eq(0)]
            with m.Elif(self.events.valid):
                m.d.sync += out.eq(self.events.payload)
            with m.Else():
                m.d.sync += halfway.eq(self.outcomes.valid)
        return m

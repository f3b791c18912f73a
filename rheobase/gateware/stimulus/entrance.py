"""The door that keeps the samples and the stimulus in step."""

import math
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.closed_loop import OVERDUE_FRAMES
from .. import streams
from ..arithmetic import delayed
from ..channels.state import Position
from ..released import or_record
from ..streams import Stream


class Entrance(wiring.Component):
    """Announces each frame when its first beat is offered, and lets it in two clocks later.

    Members
    -------
    i : In(streams.samples(width, lanes))
    o : Out(streams.samples(width, lanes))
    permit : In(1)
        The next frame may begin.
    step : Out(1)
    overdue : Out(1)
        `overdue_frames` sample periods have passed since the last step.
    """

    i: Stream
    o: Stream
    permit: Signal
    step: Signal
    overdue: Signal

    @or_record
    def __init__(
        self,
        *,
        width: int,
        lanes: int,
        slots: int,
        clock: int,
        rate_hz: float,
        overdue_frames: int = OVERDUE_FRAMES,
    ) -> None:
        self._slots, self._patience = slots, math.ceil(overdue_frames * clock / rate_hz)
        samples = streams.samples(width, lanes)
        flags = {"permit": In(1), "step": Out(1), "overdue": Out(1)}
        super().__init__({"i": In(samples), "o": Out(samples), **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.position = position = Position(self._slots)
        announced, admitted = Signal(), Signal()
        m.d.comb += [
            self.o.payload.eq(self.i.payload),
            self.o.valid.eq(self.i.valid & admitted),
            self.i.ready.eq(self.o.ready & admitted),
            position.step.eq(self.o.valid & self.o.ready),
        ]
        m.d.sync += self.step.eq(0)
        with m.If(self.i.valid & self.permit & ~announced):
            m.d.sync += [self.step.eq(1), announced.eq(1)]
        with m.If(delayed(m, self.step, 1, reset=True)):
            m.d.sync += admitted.eq(1)
        with m.If(position.step & position.last):
            m.d.sync += [announced.eq(0), admitted.eq(0)]

        left = Signal(range(self._patience + 1))
        m.d.sync += left.eq(Mux(self.step, self._patience, left - left.any()))
        m.d.comb += self.overdue.eq(left == 0)
        return m

"""Keeping a core's events in step with its frames."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS
from ..arithmetic import delayed
from ..released import renamed
from .state import Position


class OpenFrames(wiring.Component):
    """Counts the frames that have been taken whole and are not yet closed.

    Members
    -------
    taken : In(1)
        A beat enters the pipeline in this clock.
    due : Out(1)
        The oldest open frame's last beat entered at least `latency` clocks ago.
    time : Out(32)
        That frame's number.
    close : In(1)
        Be done with it. Only while `due`.
    full : Out(1)
        `most` frames are open, so take no more beats. It may be obeyed up to a frame late.
    idle : Out(1)
        None is open.
    """

    taken: Signal
    due: Signal
    time: Signal
    close: Signal
    full: Signal
    idle: Signal
    ripe = renamed("due")

    def __init__(self, slots: int, latency: int, most: int) -> None:
        self._slots, self._latency, self._most = slots, latency, most
        flags = dict.fromkeys(("due", "full", "idle"), Out(1))
        super().__init__({"taken": In(1), "close": In(1), "time": Out(TIME_BITS), **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.position = position = Position(self._slots)
        whole = self.taken & position.last
        through = delayed(m, whole, self._latency - 1, reset=True)
        opened, due_frames = Signal(range(self._most + 2)), Signal(range(self._most + 2))
        m.d.sync += [
            opened.eq(opened + whole - self.close),
            due_frames.eq(due_frames + through - self.close),
        ]
        with m.If(self.close):
            m.d.sync += self.time.eq(self.time + 1)
        m.d.comb += [
            position.step.eq(self.taken),
            self.due.eq(due_frames.any()),
            self.full.eq(opened >= self._most),
            self.idle.eq(opened == 0),
        ]
        return m

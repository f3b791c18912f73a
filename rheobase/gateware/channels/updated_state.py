"""Per-channel state that keeps up with a sample a clock, however few channels share it."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed
from .state import ChannelState


class UpdatedState(wiring.Component):
    """A value for each of `slots` channels in turn, which is replaced in the clock that it is used.

    A lone channel's is a plain register, and shared ones are in block RAM. All start at 0.

    Members
    -------
    read : In(1)
        Fetch the next slot.
    fetched : Out(1)
    old, new : Out(shape), In(shape)
        In the clock after `read`: the slot's value, and what takes its place.
    """

    read: Signal
    fetched: Signal
    old: Any
    new: Any

    def __init__(self, shape: Any, slots: int) -> None:
        self._shape, self._slots = shape, slots
        super().__init__({"read": In(1), "fetched": Out(1), "old": Out(shape), "new": In(shape)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.fetched.eq(delayed(m, self.read, 1, reset=True))
        if self._slots == 1:
            with m.If(self.fetched):
                m.d.sync += self.old.eq(self.new)
            return m
        m.submodules.ring = ring = ChannelState(self._shape, self._slots)
        m.d.comb += [
            ring.read.eq(self.read),
            self.old.eq(Mux(ring.fresh, 0, ring.old)),
            ring.write.eq(self.fetched),
            ring.new.eq(self.new),
        ]
        return m

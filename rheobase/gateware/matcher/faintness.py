"""Telling a wire that has gone quiet, though not flat, from a live one."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed
from ..channels.state import ChannelState
from ..streams import Stream, pipe


class Faintness(wiring.Component):
    """Follows each channel's mean size, with a time constant of 2^`shift` samples.

    A mean starts at twice `least`. A channel's samples must be at least two clocks apart.

    Members
    -------
    i : In(pipe(signed(bits)))
    muted, least : In(1), In(bits − 1)
        A clock after `i`: the sample is blanked, and so passed over; the channel's limit.
    faint : Out(1)
        In that same clock: the mean before this sample is below `least`.
    """

    i: Stream
    muted: Signal
    least: Signal
    faint: Signal

    def __init__(self, *, bits: int, slots: int, shift: int) -> None:
        self._bits, self._slots, self._shift = bits, slots, shift
        limit = {"muted": In(1), "least": In(bits - 1), "faint": Out(1)}
        super().__init__({"i": In(pipe(signed(bits))), **limit})

    def elaborate(self, platform: Any) -> Module:
        m, shift = Module(), self._shift
        m.submodules.sums = sums = ChannelState(self._bits + shift, self._slots)
        size, total = delayed(m, abs(self.i.payload), 1, name="size"), Signal.like(sums.old)
        m.d.comb += [
            sums.read.eq(self.i.valid),
            total.eq(Mux(sums.fresh, self.least.shift_left(shift + 1), sums.old)),
            sums.write.eq(delayed(m, self.i.valid, 1, reset=True)),
            sums.new.eq(Mux(self.muted, total, total + size - total[shift:])),
            self.faint.eq(total[shift:] < self.least),
        ]
        return m

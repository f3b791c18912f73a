"""Keeping a stimulus artefact out of one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..channels.state import ChannelState
from ..released import or_record
from ..stages import Stages
from ..streams import Stream, pipe


class Blanking(wiring.Component):
    """Mutes the blanked frames and `resume_frames` more, from which it finds the new baseline.

    A filter that restarts from every muted sample goes on from that baseline, so it does not ring.
    One sample would not do: its noise would enter as a step, which can pass for a spike.
    Unless `pipelined`, it all happens in one clock.

    Members
    -------
    i : In(pipe(signed(width)))
    blank : In(1)
        With `i`, and the same for a whole frame.
    o : Out(pipe(signed(width)))
        `LATENCY` clocks later. In the last muted frame, the mean of the samples since `blank`.
    muted : Out(1)
        With `o`.
    """

    LATENCY = 2

    i: Stream
    blank: Signal
    o: Stream
    muted: Signal

    @or_record
    def __init__(
        self, *, width: int, slots: int, resume_frames: int, pipelined: bool = True
    ) -> None:
        self._width, self._slots = width, slots
        self._resume_frames, self._pipelined = resume_frames, pipelined
        samples = pipe(signed(width))
        super().__init__({"i": In(samples), "blank": In(1), "o": Out(samples), "muted": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        beats, shift = self._resume_frames * self._slots, self._resume_frames.bit_length() - 1
        left, muted = Signal(range(beats + 1)), Signal()
        with m.If(self.i.valid):
            m.d.sync += left.eq(Mux(self.blank, beats, left - left.any()))
        with stages.when(self.i.valid):
            m.d[stages.domain] += muted.eq(self.blank | left.any())

        total = Signal(signed(self._width + shift), reset_less=True)
        m.submodules.totals = totals = ChannelState(total.shape(), self._slots, self._pipelined)
        fetched = stages.delayed(self.i.valid, 1, reset=True)
        resuming = muted & ~stages.delayed(self.blank, 1)
        sample = stages.delayed(self.i.payload, 1)
        with stages.when(fetched):
            m.d[stages.domain] += total.eq(Mux(resuming, totals.old + sample, 0))
        m.d[stages.domain] += [self.o.valid.eq(fetched), self.muted.eq(muted)]
        m.d.comb += [
            totals.read.eq(self.i.valid),
            totals.write.eq(self.o.valid),
            totals.new.eq(total),
            self.o.payload.eq(Mux(self.muted, total[shift:], stages.delayed(sample, 1))),
        ]
        return m

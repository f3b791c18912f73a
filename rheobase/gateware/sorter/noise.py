"""The scale of the noise in the features, for one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.sorter import NOISE_GEARS, NOISE_SHIFT
from ..arithmetic import delayed
from ..channels.state import ChannelState, Position
from ..released import or_record
from ..streams import Stream, pipe
from .alignment import shape_layout


@or_record
def noise_bits(*, feature_bits: int) -> int:
    """A sum's size has one bit fewer, and the median can pass the largest by a quarter."""
    return feature_bits


class Noise(wiring.Component):
    """A running median of the size of the sums of 2^level samples, which are Haar features.

    It costs the engine no time. A sum with a muted sample in it leaves the median as it is.

    Members
    -------
    i : In(pipe(shape_layout))
    o : Out(pipe(noise_bits))
        The channel's median before that sample, `LATENCY` clocks later.
    """

    LATENCY = 2

    i: Stream
    o: Stream

    @or_record
    def __init__(self, *, shape_bits: int, level: int, slots: int) -> None:
        self._level, self._slots = level, slots
        self._feature_bits = shape_bits + level
        self._bits = noise_bits(feature_bits=self._feature_bits)
        shapes = pipe(shape_layout(shape_bits=shape_bits))
        super().__init__({"i": In(shapes), "o": Out(pipe(self._bits))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout = data.StructLayout(
            {"sum": signed(self._feature_bits), "spoiled": 1, "median": self._bits + NOISE_SHIFT}
        )
        m.submodules.states = states = ChannelState(layout, self._slots)
        m.d.comb += states.read.eq(self.i.valid)

        fetched, sample = delayed(m, self.i.valid, 1, reset=True), delayed(m, self.i.payload, 1)
        old = layout(Mux(states.fresh, layout.const({"median": 2**NOISE_SHIFT}), states.old))
        added: Any = Signal(layout, reset_less=True)
        with m.If(fetched):
            m.d.sync += [
                added.sum.eq(old.sum + sample.value),
                added.spoiled.eq(old.spoiled | sample.muted),
                added.median.eq(old.median),
            ]
        whole = added.median[NOISE_SHIFT:]
        m.d.sync += self.o.valid.eq(fetched)
        m.d.comb += self.o.payload.eq(whole)

        m.submodules.position = position = Position(self._slots)
        m.d.comb += position.step.eq(self.o.valid)
        complete, warm = position.time[: self._level].all(), NOISE_GEARS[-1][0]
        updates = Signal(range(warm + 1))
        with m.If(self.o.valid & position.last & complete & (updates != warm)):
            m.d.sync += updates.eq(updates + 1)
        step: Any = whole
        for end, shift in reversed(NOISE_GEARS):
            step = Mux(updates < end, added.median[shift:], step)

        rises = delayed(m, (added.sum > whole) | (added.sum < -whole), 1)
        kept, step, complete = (delayed(m, each, 1) for each in (added, step, complete))
        new: Any = Signal(layout)
        m.d.comb += new.eq(Mux(complete, 0, kept))
        moved = kept.median + Mux(rises, step + 1, -step)
        m.d.comb += [
            new.median.eq(Mux(complete & ~kept.spoiled, moved, kept.median)),
            states.write.eq(delayed(m, self.o.valid, 1, reset=True)),
            states.new.eq(new),
        ]
        return m

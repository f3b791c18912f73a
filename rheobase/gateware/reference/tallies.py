"""Adding up a frame, group by group."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..stages import Stages
from ..streams import Stream, pipe


def tally_layout(bits: int, most: int) -> data.StructLayout:
    """Of up to `most` channels. `members` counts to two, as 0b01 and 0b11.

    The other fields are of the samples that count, which are unsigned. `heights` are the two
    highest, and `depths` the complements of the two lowest, so a tally of nothing is all zeros.
    """
    counts = {"members": 2, "count": range(most + 1), "total": range(most * (2**bits - 1) + 1)}
    two = data.ArrayLayout(bits, 2)
    return data.StructLayout({**counts, "heights": two, "depths": two})


def term_layout(bits: int, groups: int) -> data.StructLayout:
    """A sample, with a bit for each group that it is a `member` of, and whether it `counts`."""
    return data.StructLayout({"value": bits, "member": groups, "counts": 1})


class Tallies(wiring.Component):
    """Each group's tally of a frame.

    Members
    -------
    i : In(pipe(ArrayLayout(term_layout, lanes)))
    last : In(1)
        With `i`: the beat ends its frame.
    closing : Out(1)
        Two clocks before `o` changes.
    o : Out(ArrayLayout(tally_layout, groups))
        It holds the last whole frame's, from `latency` clocks after its last beat.
    """

    i: Stream
    last: Signal
    closing: Signal
    o: Any

    def __init__(
        self, *, bits: int, channels: int, lanes: int, groups: int, pipelined: bool = True
    ) -> None:
        self._bits, self._channels, self._groups = bits, channels, groups
        self._pipelined, self._levels = pipelined, (lanes - 1).bit_length()
        self.latency = (self._levels + 1) * pipelined + 2
        super().__init__(
            {
                "i": In(pipe(data.ArrayLayout(term_layout(bits, groups), lanes))),
                "last": In(1),
                "closing": Out(1),
                "o": Out(data.ArrayLayout(tally_layout(bits, channels), groups)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages, layout = Stages(m, self._pipelined), tally_layout(self._bits, self._channels)
        adding = stages.delayed(self.i.valid, self._levels + 1, reset=True)
        ending = stages.delayed(self.i.valid & self.last, self._levels + 1, reset=True)
        first, whole = Signal(init=1), Signal()
        m.d.comb += self.closing.eq(ending)
        m.d.sync += whole.eq(ending)
        with m.If(adding):
            m.d.sync += first.eq(ending)
        for group in range(self._groups):
            beat = self._of_a_beat(m, stages, group)
            so_far: Any = Signal(layout, reset_less=True, name=f"so_far{group}")
            with m.If(adding & first):
                m.d.sync += [so_far[name].eq(beat[name]) for name in layout.members]
            with m.Elif(adding):
                m.d.sync += _merge(so_far, so_far, beat)
            with m.If(whole):
                m.d.sync += self.o[group].eq(so_far)
        return m

    def _of_a_beat(self, m: Module, stages: Stages, group: int) -> Any:
        """A tree over the lanes, with a stage for each level."""

        def nodes(level: int, count: int) -> list[Any]:
            layout, name = tally_layout(self._bits, 2**level), f"group{group}_level{level}"
            return [Signal(layout, reset_less=True, name=f"{name}_{n}") for n in range(count)]

        row = nodes(0, len(self.i.payload))
        for leaf, term in zip(row, self.i.payload, strict=True):
            counts = term.member[group] & term.counts
            m.d[stages.domain] += [
                leaf.members.eq(term.member[group]),
                leaf.count.eq(counts),
                leaf.total.eq(Mux(counts, term.value, 0)),
                leaf.heights.eq(Mux(counts, term.value, 0)),
                leaf.depths.eq(Mux(counts, ~term.value, 0)),
            ]
        for level in range(1, self._levels + 1):
            below, row = row, nodes(level, (len(row) + 1) // 2)
            for n, node in enumerate(row):
                pair = below[2 * n : 2 * n + 2]
                copy = [node[name].eq(pair[0][name]) for name in node.shape().members]
                m.d[stages.domain] += _merge(node, *pair) if len(pair) == 2 else copy
        return row[0]


def _merge(result: Any, a: Any, b: Any) -> Sequence[Any]:
    return [
        result.members.eq(a.members | b.members | (a.members[0] & b.members[0]).shift_left(1)),
        result.count.eq(a.count + b.count),
        result.total.eq(a.total + b.total),
        result.heights.eq(_two_highest(a.heights, b.heights)),
        result.depths.eq(_two_highest(a.depths, b.depths)),
    ]


def _two_highest(a: Any, b: Any) -> Any:
    def after(first: Any, one: Any, other: Any) -> Any:
        return Cat(first, Mux(one > other, one, other))

    return Mux(a[0] > b[0], after(a[0], a[1], b[0]), after(b[0], a[0], b[1]))

"""Where each unit's score is at its highest."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.matcher import SCORE_BITS, UNKNOWN
from ..arithmetic import delayed
from ..channels.state import ChannelState
from ..streams import Stream, pipe
from .scores import scored


def ranked(channels: int) -> data.StructLayout:
    """A unit's `highest` score of late, and whether that is a `peak` which may be an event."""
    return data.StructLayout({"highest": SCORE_BITS, "channel": range(channels), "peak": 1})


class Peaks(wiring.Component):
    """Keeps each unit's last scores. A peak is the highest of 2 × `contest` + 1, in their middle.

    It lies above 0 and below `ceiling`. Scores from before the first frame are UNKNOWN, and so is
    the highest of a doubtful unit. A unit's scores must be at least two clocks apart.

    Members
    -------
    i : In(pipe(scored(channels)))
        Each unit in turn.
    contest : In(range(longest + 1))
    read_limits : Out(1)
    ceiling, unit_on : In(SCORE_BITS), In(1)
        The next unit's, a clock after `read_limits`.
    o : Out(pipe(ranked(channels)))
    """

    i: Stream
    contest: Signal
    read_limits: Signal
    ceiling: Signal
    unit_on: Signal
    o: Stream

    def __init__(self, *, channels: int, units: int, longest: int) -> None:
        self._units, self._longest = units, longest
        super().__init__(
            {
                "i": In(pipe(scored(channels))),
                "contest": In(range(longest + 1)),
                "read_limits": Out(1),
                "ceiling": In(SCORE_BITS),
                "unit_on": In(1),
                "o": Out(pipe(ranked(channels))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, kept = Module(), 2 * self._longest
        m.submodules.past = past = ChannelState(kept * SCORE_BITS, self._units)
        valid, unit = delayed(m, self.i.valid, 1, reset=True), delayed(m, self.i.payload, 1)
        row = Signal((kept + 1) * SCORE_BITS)  # the newest first
        m.d.comb += [
            past.read.eq(self.i.valid),
            row.eq(Cat(unit.score, Mux(past.fresh, -1, past.old))),
            past.write.eq(valid),
            past.new.eq(row),
        ]

        scores = [row.word_select(age, SCORE_BITS) for age in range(kept + 1)]
        middle = Array(scores[: self._longest + 1])[self.contest]
        values = [Mux(age <= self.contest << 1, each, 0) for age, each in enumerate(scores)]
        values.append(Mux(unit.doubtful, UNKNOWN, 0))
        levels = (len(values) - 1).bit_length()
        for level in range(1, levels + 1):  # a tree, with a register after each level
            if level == levels:
                m.d.comb += self.read_limits.eq(valid)
            pairs, values = [values[at : at + 2] for at in range(0, len(values), 2)], []
            for n, (first, *other) in enumerate(pairs):
                name = f"highest_of{2**level}_from{n << level}"
                values.append(higher := Signal(SCORE_BITS, name=name, reset_less=True))
                with m.If(valid):
                    m.d.sync += higher.eq(
                        Mux(first > other[0], first, other[0]) if other else first
                    )
            valid = delayed(m, valid, 1, reset=True, name=f"level{level}")
        highest, middle = values[0], delayed(m, middle, levels, name="middle")
        channel = delayed(m, unit.channel, levels, name="channel")
        peak = self.unit_on & (middle == highest) & highest.any() & (highest < self.ceiling)
        m.d.sync += [self.o.valid.eq(valid), self.o.payload.eq(Cat(highest, channel, peak))]
        return m

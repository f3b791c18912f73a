"""Equipment on a board's digital inputs, which keeps to the board's own frames."""

from typing import Any

import numpy as np
from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...gateware.streams import Stream
from ...host.events import Events

_FRAME_BITS = 48
_SYNCHRONIZER_CLOCKS = 4


def toggles(inputs: int) -> stream.Signature:
    return stream.Signature(data.StructLayout({"frame": _FRAME_BITS, "lines": inputs}))


def toggles_of(edges: Events) -> dict[str, Any]:
    """The edges of one frame go together, but those of one line in turn."""
    places = edges[["sample", "channel"]].tolist()
    items: dict[tuple[int, int], int] = {}
    for frame, line in places:
        turn = 0
        while items.get((frame, turn), 0) >> line & 1:
            turn += 1
        items[frame, turn] = items.get((frame, turn), 0) | 1 << line
    rows = np.array(sorted((*key, lines) for key, lines in items.items()), np.int64).reshape(-1, 3)
    return {"frame": rows[:, 0], "lines": rows[:, 2]}


class LinePlayer(wiring.Component):
    """Changes lines as their frame begins, and leaves the board time to see each change.

    Members
    -------
    i : In(toggles(inputs))
    frame_begins : In(1)
    board_idle : In(1)
        The board has no edge left to tell.
    levels : Out(inputs)
    busy : Out(1)
        A frame that can wait should.
    """

    i: Stream
    frame_begins: Signal
    board_idle: Signal
    levels: Signal
    busy: Signal

    def __init__(self, inputs: int) -> None:
        flags = {"frame_begins": In(1), "board_idle": In(1), "busy": Out(1)}
        super().__init__({"i": In(toggles(inputs)), **flags, "levels": Out(inputs)})

    def elaborate(self, platform: Any) -> Module:
        m, patience = Module(), len(self.levels) + _SYNCHRONIZER_CLOCKS
        begun, left = Signal(_FRAME_BITS), Signal(range(patience + 1))
        due = self.i.valid & (self.i.payload.frame < begun + self.frame_begins)
        m.d.comb += [self.i.ready.eq(due & (left == 0)), self.busy.eq(due | left.any())]
        m.d.sync += begun.eq(begun + self.frame_begins)
        with m.If(self.i.ready):
            m.d.sync += [self.levels.eq(self.levels ^ self.i.payload.lines), left.eq(patience)]
        with m.Elif(left.any()):
            m.d.sync += left.eq(Mux(self.board_idle, left - 1, patience))
        return m

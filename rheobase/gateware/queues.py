"""Queues in block RAM."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out

from ..spec.link import Kind
from .streams import EVENT, EVENTS, Stream


class BlockFifo(fifo.SyncFIFOBuffered):
    """Amaranth's buffered FIFO, less the bypass logic that Yosys would put around an iCE40's RAM.

    It never reads the word that it is writing, but Yosys cannot tell.
    """

    def elaborate(self, platform: Any) -> Any:
        m: Any = super().elaborate(platform)
        if self.depth > 1:
            m.submodules.storage.attrs["no_rw_check"] = 1
        return m


class EventQueue(wiring.Component):
    """Holds events for the link, and counts those that leave and those that find it full.

    With `lossless`, a full queue stalls `i`; otherwise `i` is always ready. The counts wrap.
    With `pairs` it has as much room again, which only a trigger and its outcome may take. They are
    kept or lost together.

    Members
    -------
    i : In(EVENTS)
    dropped : In(16)
        Events that were lost before they got here, in this clock.
    o : Out(EVENTS)
    empty : Out(1)
    crowded : Out(1)
        A clock ago it held half of `depth` or more, and it is not `lossless`.
    sent, lost : Out(32)
    """

    i: Stream
    dropped: Signal
    o: Stream
    empty: Signal
    crowded: Signal
    sent: Signal
    lost: Signal

    def __init__(self, depth: int, *, lossless: bool, pairs: bool = False) -> None:
        self._depth, self._lossless, self._pairs = depth, lossless, pairs and not lossless
        counts = {"empty": Out(1), "crowded": Out(1), "sent": Out(32), "lost": Out(32)}
        super().__init__({"i": In(EVENTS), "dropped": In(16), "o": Out(EVENTS), **counts})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # One more than its memory holds, in its output register.
        m.submodules.queue = queue = BlockFifo(
            width=EVENT.size, depth=(self._depth << self._pairs) + 1
        )
        room = self._room_for_pairs(m, queue.w_level) if self._pairs else queue.w_rdy
        m.d.comb += [
            queue.w_data.eq(self.i.payload),
            queue.w_en.eq(self.i.valid & self.i.ready & (room if self._pairs else 1)),
            self.o.payload.eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
            self.empty.eq(queue.r_level == 0),
        ]
        if self._lossless:  # from a register, or the level would be on the design's own paths
            full, level = Signal(), queue.w_level
            m.d.sync += full.eq(Mux(queue.w_en, level == self._depth, level == self._depth + 1))
            m.d.comb += self.i.ready.eq(~full)
        else:
            m.d.comb += self.i.ready.eq(1)
            m.d.sync += self.crowded.eq(queue.w_level[(self._depth // 2 - 1).bit_length() :].any())
        left, losing = Signal(), Signal(len(self.dropped) + 1)
        m.d.sync += [
            left.eq(self.o.valid & self.o.ready),
            losing.eq(self.dropped + (self.i.valid & self.i.ready & ~room)),
            self.lost.eq(self.lost + losing),
        ]
        with m.If(left):
            m.d.sync += self.sent.eq(self.sent + 1)
        return m

    def _room_for_pairs(self, m: Module, level: Signal) -> Any:
        follows, kept = Signal(), Signal()
        leads = self.i.payload.kind.matches(Kind.TRIGGER, Kind.TRAIN)
        room = Mux(follows, kept, Mux(leads, level < 2 * self._depth - 1, level < self._depth))
        with m.If(self.i.valid):
            m.d.sync += [follows.eq(leads), kept.eq(room)]
        return room

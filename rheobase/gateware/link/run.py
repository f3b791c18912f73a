"""The start and the end of a run, and the account of its events."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS, Stop
from ..queues import BlockFifo
from ..streams import EVENT, EVENTS, Stream

_RESTART_CLOCKS = 4  # enough to empty the registers at a source's pins


class RunControl(wiring.Component):
    """Follows the registers `run`, `stop` and `last_tick`.

    Members
    -------
    run, stop, last_tick : In
    time : In(32)
    advancing : In(1)
        `time` goes up on this edge, and did not on the last. It makes the run end on that very
        edge; without it the run ends a clock later.
    restart : Out(1)
        High while `run` is 0, and for four clocks after it changes.
    running : Out(1)
    epoch : Out(16)
        How often `time` has passed a multiple of 2^31.
    """

    run: Signal
    stop: Signal
    last_tick: Signal
    time: Signal
    advancing: Signal
    restart: Signal
    running: Signal
    epoch: Signal

    def __init__(self) -> None:
        registers = {"run": In(8), "stop": In(2), "last_tick": In(TIME_BITS)}
        outputs = {"restart": Out(1, init=1), "running": Out(1), "epoch": Out(16)}
        super().__init__({**registers, "time": In(TIME_BITS), "advancing": In(1), **outputs})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        current, left = Signal.like(self.run), Signal(range(_RESTART_CLOCKS))
        changed = Signal(init=1)
        m.d.sync += [current.eq(self.run), changed.eq((self.run == 0) | (self.run != current))]
        with m.If(changed):
            m.d.sync += [self.restart.eq(1), self.running.eq(0), left.eq(_RESTART_CLOCKS - 1)]
        with m.Elif(left != 0):
            m.d.sync += left.eq(left - 1)
        with m.Elif(self.restart):
            m.d.sync += [self.restart.eq(0), self.running.eq(1)]

        final, was_final = Signal(), Signal()
        m.d.sync += [
            final.eq((self.stop == Stop.AFTER_LAST_TICK) & (self.time == self.last_tick)),
            was_final.eq(final & ~self.restart),
        ]
        passed = was_final & ~final & (self.stop == Stop.AFTER_LAST_TICK)
        with m.If(self.running & ((self.stop == Stop.NOW) | final & self.advancing | passed)):
            m.d.sync += self.running.eq(0)

        with m.If(self.restart):
            m.d.sync += self.epoch.eq(0)
        with m.Elif(self.epoch[0] != self.time[-1]):
            m.d.sync += self.epoch.eq(self.epoch + 1)
        return m


class EventQueue(wiring.Component):
    """Holds events for the link, and counts those that leave and those that find it full.

    With `lossless`, a full queue stalls `i`; otherwise `i` is always ready. The counts wrap.

    Members
    -------
    i : In(EVENTS)
    dropped : In(16)
        Events that were lost before they got here, in this clock.
    o : Out(EVENTS)
    empty : Out(1)
    sent, lost : Out(32)
    """

    i: Stream
    dropped: Signal
    o: Stream
    empty: Signal
    sent: Signal
    lost: Signal

    def __init__(self, depth: int, *, lossless: bool) -> None:
        self._depth, self._lossless = depth, lossless
        counts = {"empty": Out(1), "sent": Out(32), "lost": Out(32)}
        super().__init__({"i": In(EVENTS), "dropped": In(16), "o": Out(EVENTS), **counts})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # One more than its memory holds, in its output register.
        m.submodules.queue = queue = BlockFifo(width=EVENT.size, depth=self._depth + 1)
        m.d.comb += [
            queue.w_data.eq(self.i.payload),
            queue.w_en.eq(self.i.valid),
            self.i.ready.eq(queue.w_rdy if self._lossless else 1),
            self.o.payload.eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
            self.empty.eq(queue.r_level == 0),
        ]
        left, losing = Signal(), Signal(len(self.dropped) + 1)
        m.d.sync += [
            left.eq(self.o.valid & self.o.ready),
            losing.eq(self.dropped + (self.i.valid & self.i.ready & ~queue.w_rdy)),
            self.lost.eq(self.lost + losing),
        ]
        with m.If(left):
            m.d.sync += self.sent.eq(self.sent + 1)
        return m

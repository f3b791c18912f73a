"""From AXI4-Stream to samples, and from events to AXI4-Stream."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.axi import PACKET_EVENTS, word_bits
from ...spec.link import TIME_BITS
from .. import streams
from ..arithmetic import next_index, saturated
from ..channels.state import Position
from ..queues import EventQueue
from ..released import or_record
from ..streams import Stream


def axi_stream(bits: int) -> wiring.Signature:
    return wiring.Signature(
        {"tdata": Out(bits), "tlast": Out(1), "tvalid": Out(1), "tready": In(1)}
    )


class SampleIntake(wiring.Component):
    """Takes a beat a clock, of `lanes` signed 8-, 16- or 32-bit words, and clips each to `width`.

    `tlast` is optional, and may end any frame. If it cuts a frame short, beats are passed over
    until the next frame reaches the same channel. So channels never swap, but time slips.

    Members
    -------
    axi : In(axi_stream(word_bits(width) × lanes))
    run : In(1)
        Take beats.
    samples : Out(streams.samples(width, lanes))
    frames : Out(32)
        How many whole frames have been taken.
    errors : Out(2)
        Kept until reset: a frame was cut short; a sample was clipped.
    """

    axi: Any
    run: Signal
    samples: Stream
    frames: Signal
    errors: Signal

    @or_record
    def __init__(self, *, width: int, lanes: int, slots: int) -> None:
        self._width, self._lanes = width, lanes
        self._slots = slots
        ends = {"axi": In(axi_stream(word_bits(width) * lanes)), "run": In(1)}
        ends["samples"] = Out(streams.samples(width, lanes))
        super().__init__({**ends, "frames": Out(TIME_BITS), "errors": Out(2)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        axi, samples = self.axi, self.samples
        m.submodules.wanted = wanted = Position(self._slots)
        slot = Signal(range(self._slots))
        free: Any = samples.ready | ~samples.valid
        taken = axi.tvalid & axi.tready
        m.d.comb += [
            axi.tready.eq(self.run & free),
            wanted.step.eq(taken & (slot == wanted.slot)),
            self.frames.eq(wanted.time),
        ]

        words = [
            axi.tdata.word_select(n, word_bits(self._width)).as_signed() for n in range(self._lanes)
        ]
        with m.If(free):
            m.d.sync += samples.valid.eq(wanted.step)
            m.d.sync += samples.payload.eq(Cat(saturated(word, self._width) for word in words))
        with m.If(taken):
            cut = axi.tlast & (slot != self._slots - 1)
            tops = (word[self._width - 1 :] for word in words)
            clipped = Cat(top.any() & ~top.all() for top in tops).any()
            m.d.sync += slot.eq(Mux(axi.tlast, 0, next_index(slot, self._slots)))
            m.d.sync += self.errors.eq(self.errors | Cat(cut, clipped))
        return m


class EventOutlet(wiring.Component):
    """Queues events, and sends one a clock. Those that find the queue full are counted as lost.

    `tlast` marks an event that leaves the queue empty, and the 256th of a packet, so that a DMA
    transfer ends with no wait and never overruns 2048 bytes.

    Members
    -------
    events : In(streams.EVENTS)
    dropped : In(16)
        Events that were lost before they got here, in this clock.
    lossless : In(1)
        A full queue stalls `events`.
    restart : In(1)
        Empty the queue and clear the counts. An event on offer stays so, as AXI demands.
    axi : Out(axi_stream(64))
    empty : Out(1)
    sent, lost : Out(32)
    """

    events: Stream
    dropped: Signal
    lossless: Signal
    restart: Signal
    axi: Any
    empty: Signal
    sent: Signal
    lost: Signal

    def __init__(self, depth: int) -> None:
        self._depth = depth
        inputs = {"events": In(streams.EVENTS), "dropped": In(16)}
        inputs |= {"lossless": In(1), "restart": In(1)}
        counts = {"empty": Out(1), "sent": Out(32), "lost": Out(32)}
        super().__init__({**inputs, "axi": Out(axi_stream(streams.EVENT.size)), **counts})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        axi, queue = self.axi, EventQueue(self._depth, lossless=True)
        m.submodules.queue = ResetInserter(self.restart)(queue)
        refused = self.events.valid & ~queue.i.ready & ~self.lossless
        free = axi.tready | ~axi.tvalid
        m.d.comb += [
            queue.i.payload.eq(self.events.payload),
            queue.i.valid.eq(self.events.valid),
            self.events.ready.eq(queue.i.ready | ~self.lossless),
            queue.dropped.eq(self.dropped + refused),
            queue.o.ready.eq(free),
            self.empty.eq(queue.empty & ~axi.tvalid),
            self.sent.eq(queue.sent),
            self.lost.eq(queue.lost),
        ]

        waiting, packed = Signal(range(self._depth + 2)), Signal(range(PACKET_EVENTS))
        entering, leaving = queue.i.valid & queue.i.ready, queue.o.valid & free
        last = (waiting == 1) | (packed == PACKET_EVENTS - 1)
        m.d.sync += waiting.eq(Mux(self.restart, 0, waiting + entering - leaving))
        with m.If(free):
            m.d.sync += axi.tvalid.eq(queue.o.valid)
        with m.If(leaving):
            m.d.sync += [axi.tdata.eq(queue.o.payload), axi.tlast.eq(last)]
            m.d.sync += packed.eq(Mux(last, 0, packed + 1))
        return m

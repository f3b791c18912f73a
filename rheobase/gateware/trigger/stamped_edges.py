"""Spikes that arrive as pulses, on a pin for each unit."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, fifo, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS
from ...spec.trigger import TICK_HZ
from ..arithmetic import delayed
from ..streams import Stream, events


class StampedEdges(wiring.Component):
    """Stamps each edge in its own clock, and gives those of one clock in the order of their units.

    Members
    -------
    rose : In(units)
    time : In(32)
    spikes : Out(events(TICK_HZ))
        `LATENCY` clocks later, if none is waiting.
    dropped : Out(range(units + 1))
        Edges that found the queue full.
    idle : Out(1)
    """

    LATENCY = 3

    rose: Signal
    time: Signal
    spikes: Stream
    dropped: Signal
    idle: Signal

    def __init__(self, units: int, depth: int) -> None:
        self._depth = depth
        inputs = {"rose": In(units), "time": In(TIME_BITS)}
        outputs = {"spikes": Out(events(TICK_HZ)), "dropped": Out(range(units + 1)), "idle": Out(1)}
        super().__init__({**inputs, **outputs})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entry = data.StructLayout({"time": TIME_BITS, "units": len(self.rose)})
        queue: Any = fifo.SyncFIFOBuffered(width=entry.size, depth=self._depth + 1)
        m.submodules.queue = queue
        m.d.comb += [queue.w_data.eq(Cat(self.time, self.rose)), queue.w_en.eq(self.rose.any())]
        refused = delayed(m, Mux(queue.w_rdy, 0, self.rose), 1, reset=True)
        m.d.sync += self.dropped.eq(sum(refused))

        left = Signal.like(self.rose)
        for unit in reversed(range(len(left))):
            with m.If(left[unit]):
                m.d.comb += self.spikes.payload.unit.eq(unit)
        m.d.comb += [
            self.spikes.valid.eq(left.any()),
            queue.r_en.eq(~self.spikes.valid),
            self.idle.eq(Cat(left, queue.level, refused, self.dropped) == 0),
        ]
        time = Signal(TIME_BITS)
        m.d.comb += self.spikes.payload.time.eq(time)
        with m.If(queue.r_en & queue.r_rdy):
            m.d.sync += Cat(time, left).eq(queue.r_data)
        with m.Elif(self.spikes.ready):
            m.d.sync += left.eq(left & (left - 1))
        return m

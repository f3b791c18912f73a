"""From pulses to records."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS
from ..arithmetic import delayed, next_index
from ..edges import RisingEdges
from ..released import or_record
from ..streams import Stream, pipe

RECORD = data.StructLayout({"count": TIME_BITS, "flags": 8})


class Stamper(wiring.Component):
    """Gives one record for each tick in which an input rose.

    Time 0 is the first clock of `running`. A pin that is first high n clocks later gets the count
    `start_count + n // tick_clocks`, modulo 2^32: the synchronizer's delay is made up for.

    Members
    -------
    pins : In(inputs)
        Asynchronous.
    running : In(1)
    rose : Out(inputs)
        The edges that count, for a clock each.
    records : Out(pipe(RECORD))
        Bit n of `flags` is input n. A record comes in the first clock of the following tick.
    count : Out(32)
    tick : Out(1)
        `count` goes up on this edge.
    idle : Out(1)
        No more records will come.
    """

    pins: Signal
    running: Signal
    rose: Signal
    records: Stream
    count: Signal
    tick: Signal
    idle: Signal

    @or_record
    def __init__(self, *, inputs: int, tick_clocks: int, start_count: int = 0) -> None:
        self._inputs, self._tick_clocks = inputs, tick_clocks
        members = {"pins": In(inputs), "running": In(1), "rose": Out(inputs)}
        time = {"count": Out(TIME_BITS, init=start_count), "tick": Out(1)}
        super().__init__({**members, "records": Out(pipe(RECORD)), **time, "idle": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.edges = edges = RisingEdges(self._inputs)
        counting = delayed(m, self.running, edges.LATENCY, reset=True)
        phase, flags = Signal(range(self._tick_clocks)), Signal.like(self.rose)
        m.d.comb += [
            edges.pins.eq(self.pins),
            self.rose.eq(Mux(counting, edges.rose, 0)),
            self.records.valid.eq(self.tick & flags.any()),
            self.records.payload.flags.eq(flags),
            self.records.payload.count.eq(self.count),
            self.idle.eq(~self.running & ~counting & ~self.tick),
        ]
        m.d.sync += [
            self.tick.eq(counting & (phase == self._tick_clocks - 1)),
            flags.eq(Mux(self.tick, 0, flags) | self.rose),
        ]
        with m.If(counting):
            m.d.sync += phase.eq(next_index(phase, self._tick_clocks))
        with m.If(self.tick):
            m.d.sync += self.count.eq(self.count + 1)
        return m

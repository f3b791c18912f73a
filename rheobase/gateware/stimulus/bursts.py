"""The trigger as a stage of an event stream, with its registers."""

from typing import Any

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS, Kind
from ...spec.rule import Rule
from ..arithmetic import times
from ..registers.bus import BUS, Bus
from ..registers.table import RegisterTable
from ..streams import Stream, events
from .fifos import StampFifos


class Bursts(wiring.Component):
    """Passes every event on, and marks each spike that completes a count.

    A spike takes `CLOCKS`. Other kinds of event, and units past the last, are not counted.

    Members
    -------
    time : In(32)
        Now, in ticks. It may jump, as far as the end of the next quarter of the stamps' wrap.
    i : In(events(rule.tick_hz))
    o : Out(events(rule.tick_hz))
    fire : Out(1)
        With `o`.
    index : Out(range(len(rule.counts)))
        The event's FIFO.
    judging : Out(1)
        High for at least `CLOCKS` − 2 clocks before a spike that is counted appears on `o`.
    count, window_ms : In(BUS)
        The array registers of these names, with a value for each FIFO.
    restart : In(1)
        Resets all but the registers.
    empty : Out(1)
        It holds no event.
    sweeping : Out(1)
    """

    CLOCKS = StampFifos.CLOCKS + 2

    time: Signal
    i: Stream
    o: Stream
    fire: Signal
    index: Signal
    judging: Signal
    count: Bus
    window_ms: Bus
    restart: Signal
    empty: Signal
    sweeping: Signal

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        super().__init__(
            {
                "time": In(TIME_BITS),
                "i": In(events(rule.tick_hz)),
                "o": Out(events(rule.tick_hz)),
                "index": Out(range(len(rule.counts))),
                **dict.fromkeys(("count", "window_ms"), In(BUS)),
                "restart": In(1),
                **dict.fromkeys(("fire", "judging", "empty", "sweeping"), Out(1)),
            }
        )

    def look_up(self, m: Module, table: RegisterTable) -> Signal:
        """The spike's element of `table`, from the second clock of `judging` to its last."""
        m.d.comb += [table.port.held.eq(self.judging), table.port.read_at.eq(self.index)]
        return table.port.old

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rule, event = self._rule, self.i.payload
        fifos = StampFifos(len(rule.counts), rule.depth, rule.stamp_bits)
        m.submodules.fifos = ResetInserter(self.restart)(fifos)
        # The tables have their defaults before the FIFOs' first sweep ends.
        for register, port in zip(rule.registers(), (fifos.count, fifos.window), strict=True):
            m.submodules[f"{register.name}_table"] = table = RegisterTable(register)
            wiring.connect(m, wiring.flipped(getattr(self, register.name)), table.bus)
            m.d.comb += port.eq(self.look_up(m, table))
        m.d.comb += [
            fifos.time.eq(self.time),
            fifos.spikes.payload.unit.eq(self.index),
            fifos.spikes.payload.stamp.eq(self.o.payload.time),
            self.empty.eq(~fifos.spikes.valid & ~self.o.valid),
            self.i.ready.eq(self.empty),
            self.judging.eq(fifos.spikes.valid),
            self.sweeping.eq(fifos.sweeping),
        ]

        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(self.i.valid & self.i.ready):
            counted = (event.kind == Kind.SPIKE) & (event.unit < rule.units)
            first = times(event.channel, rule.stride) if rule.stride else 0
            m.d.sync += [
                self.o.payload.eq(event),
                self.index.eq(first + event.unit),
                fifos.spikes.valid.eq(counted),
                self.o.valid.eq(~counted),
                self.fire.eq(0),
            ]
        with m.If(fifos.spikes.ready):
            m.d.sync += [fifos.spikes.valid.eq(0), self.o.valid.eq(1), self.fire.eq(fifos.fire)]
        with m.If(self.restart):
            m.d.sync += [fifos.spikes.valid.eq(0), self.o.valid.eq(0)]
        return m

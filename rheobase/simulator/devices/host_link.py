"""A cable to a host that is slow, and sometimes stops."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...gateware.streams import BYTES, Stream
from .timing import earlier


class ByteLink(wiring.Component):
    """One direction of a link with flow control: bytes pass at least `byte_clocks` apart.

    Members
    -------
    i : In(BYTES)
    o : Out(BYTES)
    stall : In(1)
        No further byte is offered or taken, as when the host is busy elsewhere.
    fault : Out(1)
        Set for good if the sender withdraws or changes a byte that was not yet taken.
    """

    i: Stream
    o: Stream
    stall: Signal
    fault: Signal

    def __init__(self, byte_clocks: int) -> None:
        self._byte_clocks = byte_clocks
        super().__init__({"i": In(BYTES), "o": Out(BYTES), "stall": In(1), "fault": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wait = Signal(range(self._byte_clocks))
        offering = earlier(m, self.o.valid & ~self.o.ready)
        is_open = (wait == 0) & (~self.stall | offering)
        m.d.comb += [
            self.o.payload.eq(self.i.payload),
            self.o.valid.eq(self.i.valid & is_open),
            self.i.ready.eq(self.o.ready & is_open),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += wait.eq(self._byte_clocks - 1)
        with m.Elif(wait != 0):
            m.d.sync += wait.eq(wait - 1)

        kept = self.i.valid & (self.i.payload == earlier(m, self.i.payload))
        m.d.sync += self.fault.eq(self.fault | earlier(m, self.i.valid & ~self.i.ready) & ~kept)
        return m

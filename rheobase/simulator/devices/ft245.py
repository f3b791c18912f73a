"""An FT232H or FT2232H as an asynchronous 245 FIFO, which checks the timing on its pins."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...gateware.link.ft245 import FT245_PINS
from ...gateware.streams import BYTES, Stream, pipe
from ...spec import ft245 as chip
from .timing import clocks_for, earlier, lasted

FAULTS = data.StructLayout(
    dict.fromkeys(
        (
            "fifo_strobe_too_short",
            "fifo_read_while_empty",
            "fifo_written_while_full",
            "fifo_data_not_set_up",
            "fifo_data_not_held",
            "fifo_bus_contention",
        ),
        1,
    )
)


class Ft245Chip(wiring.Component):
    """As unhelpful as the chip may be: its flags rise late, and its data is wrong until it is due.

    A flag stays low until `ANSWER_NS` after the strobe's end. It is then high until `recovery_ns`
    after that end, and for a clock at least. The chip drives the bus for `ANSWER_NS` after a read.

    Members
    -------
    pins : In(FT245_PINS)
    send : In(BYTES)
    received : Out(pipe(8))
        The host's side, as a `Uart` has it.
    stall : In(1)
        The host does not read, and the chip is full after its next byte.
    faults : Out(FAULTS)
        Each is set for good when its rule is broken.
    """

    pins: Any
    send: Stream
    received: Stream
    stall: Signal
    faults: Any

    def __init__(self, clock_hz: int, recovery_ns: float = chip.RECOVERY_NS) -> None:
        self._clock_hz, self._recovery_ns = clock_hz, recovery_ns
        host = {"send": In(BYTES), "received": Out(pipe(8)), "stall": In(1)}
        super().__init__({"pins": In(FT245_PINS), **host, "faults": Out(FAULTS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins, bus = self.pins, self.pins.data
        strobe, answer, setup = (
            clocks_for(each, self._clock_hz)
            for each in (chip.STROBE_NS, chip.ANSWER_NS, chip.SETUP_NS)
        )

        def rule(name: str, broken: Any) -> None:
            with m.If(broken):
                m.d.sync += self.faults[name].eq(1)

        def held_for(condition: Any, clocks: int) -> Any:
            """By the edge that ends this clock, which is when the board looks."""
            return condition & lasted(m, condition, clocks - 1) if clocks > 1 else condition

        def follow(strobe_n: Signal, flag_n: Signal, able: Any, unable: str) -> tuple[Any, Any]:
            """Drive a strobe's flag, and give the clocks in which it has fallen and risen."""
            was_high = earlier(m, strobe_n, init=1)
            fell, rose = was_high & ~strobe_n, ~was_high & strobe_n
            recovery = max(clocks_for(self._recovery_ns, self._clock_hz), answer + 1)
            offered = Signal(name="offered")  # one transfer
            m.d.sync += offered.eq(~fell & (offered | held_for(strobe_n, recovery - 1) & able))
            stale = ~held_for(strobe_n, answer)
            m.d.comb += flag_n.eq(~offered & ~(stale & earlier(m, ~flag_n)))
            rule(unable, fell & ~offered)
            rule("fifo_strobe_too_short", rose & ~lasted(m, ~strobe_n, strobe))
            return fell, rose

        waiting, byte = Signal(), Signal(8)
        unread = waiting & earlier(m, pins.rd_n)
        _, read = follow(pins.rd_n, pins.rxf_n, unread, "fifo_read_while_empty")
        m.d.comb += [
            self.send.ready.eq(~waiting),
            bus.i.eq(Mux(held_for(~pins.rd_n, answer), byte, ~byte)),
        ]
        with m.If(~waiting):
            m.d.sync += [waiting.eq(self.send.valid), byte.eq(self.send.payload)]
        with m.Elif(read):
            m.d.sync += waiting.eq(0)
        rule("fifo_bus_contention", bus.oe & ~lasted(m, pins.rd_n, answer))
        rule("fifo_bus_contention", ~pins.rd_n & (bus.oe | earlier(m, bus.oe)))

        written, _ = follow(pins.wr_n, pins.txe_n, ~self.stall, "fifo_written_while_full")
        steady = bus.oe & earlier(m, bus.oe) & (bus.o == earlier(m, bus.o))
        m.d.sync += [self.received.valid.eq(written), self.received.payload.eq(bus.o)]
        rule("fifo_data_not_set_up", written & ~held_for(steady, setup))
        holding = Signal(range(setup + 1))
        m.d.sync += holding.eq(Mux(pins.wr_n, holding - (holding != 0), setup))
        rule("fifo_data_not_held", (holding != 0) & ~steady)
        return m

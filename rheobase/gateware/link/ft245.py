"""An FT232H or FT2232H as an asynchronous 245 FIFO."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...spec.ft245 import SYNCHRONIZER_CLOCKS, Timing
from ..streams import BYTES, Stream, pipe

FT245_PINS = wiring.Signature(
    {
        "data": Out(wiring.Signature({"i": In(8), "o": Out(8), "oe": Out(1)})),
        "rxf_n": In(1, init=1),
        "txe_n": In(1, init=1),
        "rd_n": Out(1, init=1),
        "wr_n": Out(1, init=1),
    }
)

_PATIENCE_S = 0.005


class Ft245(wiring.Component):
    """The same streams as a `Uart`. Reads and writes take turns when both are wanted.

    A host that does not read holds `send` back, and nothing is lost. But it must still be able to
    disarm a loop. So once the chip has been full for 5 ms, bytes are thrown away while `urgent`.

    Members
    -------
    pins : Out(FT245_PINS)
        The flags are asynchronous. Every output comes from a flip-flop.
    received : Out(pipe(8))
    send : In(BYTES)
    urgent : In(1)
        A command waits behind what is being sent.
    """

    pins: Any
    received: Stream
    send: Stream
    urgent: Signal

    def __init__(self, clock_hz: int) -> None:
        self._timing = Timing(clock_hz)
        streams = {"received": Out(pipe(8)), "send": In(BYTES)}
        super().__init__({"pins": Out(FT245_PINS), **streams, "urgent": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins, timing = self.pins, self._timing
        nothing_to_read, chip_full = Signal(), Signal()
        options: Any = {"init": 1, "reset_less": False, "stages": SYNCHRONIZER_CLOCKS}
        m.submodules.rxf = FFSynchronizer(pins.rxf_n, nothing_to_read, **options)
        m.submodules.txe = FFSynchronizer(pins.txe_n, chip_full, **options)

        # A byte waits on the pins' register, so it is set up while the chip recovers from the last.
        holding, read_last = Signal(), Signal()
        set_up = Signal(timing.setup)  # fills with ones while that byte is on the bus
        m.d.comb += self.send.ready.eq(~holding)
        m.d.sync += set_up.eq(set_up << 1 | 1)
        with m.If(~holding):
            m.d.sync += [holding.eq(self.send.valid), pins.data.o.eq(self.send.payload)]
        with m.If(~holding | ~pins.data.oe):
            m.d.sync += set_up.eq(0)

        # A single one runs along it, through the strobe and then the wait for fresh flags.
        phase, free = Signal(timing.strobe + timing.settle - 1), Signal(init=1)
        m.d.sync += [phase.eq(phase << 1), self.received.valid.eq(0)]
        with m.If(phase[timing.strobe - 1]):
            m.d.sync += [pins.rd_n.eq(1), pins.wr_n.eq(1), self.received.valid.eq(~pins.rd_n)]
            m.d.sync += self.received.payload.eq(pins.data.i)
        with m.If(phase[timing.strobe + timing.setup - 2] & ~read_last):
            m.d.sync += holding.eq(0)  # and the byte changes a clock later
        with m.If(phase[-1]):
            m.d.sync += free.eq(1)

        can_write = holding & ~chip_full
        with m.If(free):
            with m.If(~nothing_to_read & ~(read_last & can_write)):
                m.d.sync += pins.data.oe.eq(0)  # a clock before the chip may drive the bus
                with m.If(~pins.data.oe):
                    m.d.sync += [pins.rd_n.eq(0), phase.eq(1), free.eq(0), read_last.eq(1)]
            with m.Elif(can_write):
                m.d.sync += pins.data.oe.eq(1)
                with m.If(pins.data.oe & set_up[-1]):
                    m.d.sync += [pins.wr_n.eq(0), phase.eq(1), free.eq(0), read_last.eq(0)]

        patience = Signal(range(2 * timing.clocks(_PATIENCE_S * 1e9)))
        with m.If(~chip_full):
            m.d.sync += patience.eq(0)
        with m.Elif(~patience[-1]):
            m.d.sync += patience.eq(patience + 1)
        with m.Elif(self.urgent & holding):
            m.d.sync += holding.eq(0)
        return m

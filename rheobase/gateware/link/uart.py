"""A serial port."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..streams import BYTES, Stream, pipe

_FRAME_BITS = 10


class Uart(wiring.Component):
    """Eight data bits, no parity and one stop bit. A byte with no stop bit is dropped.

    Members
    -------
    rx : In(1)
        Asynchronous.
    tx : Out(1)
    received : Out(pipe(8))
    send : In(BYTES)
    """

    rx: Signal
    tx: Signal
    received: Stream
    send: Stream

    def __init__(self, clocks_per_bit: int) -> None:
        self._divisor = clocks_per_bit
        pins = {"rx": In(1, init=1), "tx": Out(1, init=1)}
        super().__init__({**pins, "received": Out(pipe(8)), "send": In(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._receive(m)
        self._transmit(m)
        return m

    def _receive(self, m: Module) -> None:
        line, was_high = Signal(), Signal()
        m.submodules.synchronizer = FFSynchronizer(self.rx, line, init=1, reset_less=False)
        timer, left = Signal(range(self._divisor)), Signal(range(_FRAME_BITS + 1))
        m.d.sync += [was_high.eq(line), self.received.valid.eq(0)]
        with m.If(left == 0):
            with m.If(was_high & ~line):
                m.d.sync += [timer.eq(self._divisor // 2 - 1), left.eq(_FRAME_BITS)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1)]
            with m.If(left == 1):
                m.d.sync += self.received.valid.eq(line)
            with m.Elif((left == _FRAME_BITS) & line):  # a glitch, and no start bit
                m.d.sync += left.eq(0)
            with m.Else():
                m.d.sync += self.received.payload.eq(Cat(self.received.payload[1:], line))

    def _transmit(self, m: Module) -> None:
        timer = Signal(range(self._divisor))
        bits = Signal(_FRAME_BITS - 1)  # the data and the stop bit, above which it is 0
        busy, bit_over = Signal(), Signal()
        m.d.comb += self.send.ready.eq(~busy)
        m.d.sync += bit_over.eq(timer == 1)
        with m.If(~busy):
            m.d.sync += [busy.eq(self.send.valid), self.tx.eq(~self.send.valid)]
            m.d.sync += [bits.eq(Cat(self.send.payload, 1)), timer.eq(self._divisor - 1)]
        with m.Elif(bit_over):
            m.d.sync += [self.tx.eq(bits[0]), bits.eq(bits[1:]), timer.eq(self._divisor - 1)]
        with m.Else():
            m.d.sync += [timer.eq(timer - 1), busy.eq((timer != 1) | bits.any())]

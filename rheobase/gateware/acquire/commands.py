"""The host's commands."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.acquire import REQUEST_BYTES, START
from ..streams import BYTES, Stream


class Parser(wiring.Component):
    """Passes on the three bytes of each DAC request, and takes any other command at once.

    Members
    -------
    i : In(BYTES)
    requests : Out(BYTES)
    start, bad : Out(1)
        High for a clock, after a start command, or a byte that is no command.
    """

    i: Stream
    requests: Stream
    start: Signal
    bad: Signal

    def __init__(self) -> None:
        super().__init__({"i": In(BYTES), "requests": Out(BYTES), "start": Out(1), "bad": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        byte, left = self.i.payload, Signal(REQUEST_BYTES - 1)  # a bit for each byte to come
        passing = left[0] | (byte[4:] == 0)
        m.d.comb += [
            self.requests.payload.eq(byte),
            self.requests.valid.eq(self.i.valid & passing),
            self.i.ready.eq(self.requests.ready | self.i.valid & ~passing),
        ]
        m.d.sync += [
            self.start.eq(self.i.valid & ~passing & (byte == START)),
            self.bad.eq(self.i.valid & ~passing & (byte != START)),
        ]
        with m.If(self.requests.valid & self.requests.ready):
            with m.If(left[0]):
                m.d.sync += left.eq(left[1:])
            with m.Else():
                m.d.sync += left.eq(-1)
        return m

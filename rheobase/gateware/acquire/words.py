"""Words to bytes and back, highest byte first."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..streams import BYTES, Stream, pipe


class Serializer(wiring.Component):
    """Holds one word, and gives it out a byte at a time.

    Members
    -------
    i : In(pipe(layout))
    o : Out(BYTES)
    dropped : Out(1)
        This clock's word found a byte of the last one still here, and is lost.
    """

    i: Stream
    o: Stream
    dropped: Signal

    def __init__(self, layout: data.Layout) -> None:
        self._bytes = layout.size // 8
        super().__init__({"i": In(pipe(layout)), "o": Out(BYTES), "dropped": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        word, left = Signal(8 * self._bytes), Signal(self._bytes)  # a bit for each byte
        m.d.comb += [
            self.o.valid.eq(left[0]),
            self.o.payload.eq(word[-8:]),
            self.dropped.eq(self.i.valid & left[0]),
        ]
        with m.If(self.i.valid & ~left[0]):
            m.d.sync += [word.eq(self.i.payload), left.eq(-1)]
        with m.Elif(self.o.ready):
            m.d.sync += [word[8:].eq(word), left.eq(left[1:])]
        return m


class Deserializer(wiring.Component):
    """Collects a word, and takes no byte of the next until that has gone.

    Members
    -------
    i : In(BYTES)
    o : Out(stream.Signature(layout))
    empty : Out(1)
    """

    i: Stream
    o: Stream
    empty: Signal

    def __init__(self, layout: data.Layout) -> None:
        self._bytes = layout.size // 8
        super().__init__({"i": In(BYTES), "o": Out(stream.Signature(layout)), "empty": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        word, held = Value.cast(self.o.payload), Signal(self._bytes)  # a bit for each byte
        m.d.comb += [self.o.valid.eq(held[-1]), self.i.ready.eq(~held[-1]), self.empty.eq(~held[0])]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [word.eq(Cat(self.i.payload, word)), held.eq(Cat(1, held))]
        with m.Elif(self.o.valid & self.o.ready):
            m.d.sync += held.eq(0)
        return m

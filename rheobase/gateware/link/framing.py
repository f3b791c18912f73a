"""COBS frames that end in a CRC-32."""

from typing import Any

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from ...spec.link import CRC_BYTES
from ..arithmetic import delayed
from ..channels.state import block_ram
from ..streams import BYTES, Stream, pipe

WORDS = stream.Signature(data.StructLayout({"word": 32, "end": 1}))
"""A frame's words, and then one item that is only its `end`."""

DECODED = data.StructLayout({"byte": 8, "end": 1, "good": 1})
"""A frame's bytes with its CRC, then one item that is its `end` and tells if it is `good`."""


def _crc(m: Module, restart: Signal) -> Any:
    """A reset starts it again. Its own `start` would put a multiplexer before every bit."""
    crc = CRC32_ISO_HDLC(data_width=8).create()
    m.submodules.crc = ResetInserter(restart)(crc)
    return crc


class FrameDecoder(wiring.Component):
    """Undoes COBS, and checks each frame. Any bytes at all may come in, one a clock.

    Members
    -------
    i : In(pipe(8))
    o : Out(pipe(DECODED))
    """

    i: Stream
    o: Stream

    def __init__(self) -> None:
        super().__init__({"i": In(pipe(8)), "o": Out(pipe(DECODED))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        byte = self.i.payload
        left = Signal(8)  # bytes of this block
        owes_zero, whole, ended = Signal(), Signal(), Signal()
        crc = _crc(m, ended)
        m.d.sync += [crc.valid.eq(0), ended.eq(0)]
        with m.If(self.i.valid):
            with m.If(byte == 0):
                m.d.sync += [ended.eq(1), whole.eq(left == 0), left.eq(0), owes_zero.eq(0)]
            with m.Elif(left == 0):
                m.d.sync += [crc.valid.eq(owes_zero), crc.data.eq(0)]
                m.d.sync += [left.eq(byte - 1), owes_zero.eq(byte != 0xFF)]
            with m.Else():
                m.d.sync += [crc.valid.eq(1), crc.data.eq(byte), left.eq(left - 1)]

        out = self.o.payload
        m.d.sync += [self.o.valid.eq(crc.valid | ended), out.byte.eq(crc.data), out.end.eq(ended)]
        with m.If(ended):
            m.d.sync += out.good.eq(whole & crc.match_detected)
        return m


class WordStage(wiring.Component):
    """Flip-flops on every wire to a `FrameEncoder`, at the cost of two clocks a word.

    It relies on the encoder, once ready, staying so until it is given a word.

    Members
    -------
    i : In(WORDS)
    o : Out(WORDS)
    """

    i: Stream
    o: Stream

    def __init__(self) -> None:
        super().__init__({"i": In(WORDS), "o": Out(WORDS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taking = self.i.valid & self.i.ready
        m.d.comb += self.o.payload.eq(delayed(m, self.i.payload, 1, name="word"))
        m.d.sync += [
            self.o.valid.eq(taking),
            self.i.ready.eq(self.o.ready & ~self.o.valid & ~taking),
        ]
        return m


class FrameEncoder(wiring.Component):
    """Collects a frame of up to `most_words` (61 at most), then sends it with its CRC and a zero.

    Words go out lowest byte first.

    Members
    -------
    i : In(WORDS)
    o : Out(BYTES)
    """

    i: Stream
    o: Stream

    def __init__(self, most_words: int) -> None:
        self._size = 1 + 4 * most_words + CRC_BYTES
        super().__init__({"i": In(WORDS), "o": Out(BYTES)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        crc = _crc(m, fetching := Signal())
        m.submodules.buffer = buffer = block_ram(8, self._size)
        reader, writer = buffer.read_port(), buffer.write_port()

        # A zero's place will hold the distance to the next zero, so each byte takes one write.
        word = Signal(32)
        byte = word[:8]
        left = Signal(CRC_BYTES + 1)  # a bit for each byte of `word` that is still to be stored
        length, code_at = Signal(range(self._size + 2), init=1), Signal(range(self._size + 1))
        sent = Signal.like(code_at)
        m.d.comb += [
            crc.data.eq(byte),
            crc.valid.eq(left[0]),
            writer.en.eq(left[0]),
            writer.addr.eq(Mux(byte == 0, code_at, length)),
            writer.data.eq(Mux(byte == 0, length - code_at, byte)),
            reader.addr.eq(sent),
        ]
        with m.If(left[0]):
            m.d.sync += [word.eq(word[8:]), left.eq(left[1:]), length.eq(length + 1)]
            with m.If(byte == 0):
                m.d.sync += code_at.eq(length)

        at_end = Signal()
        with m.FSM():
            with m.State("collect"):
                m.d.comb += self.i.ready.eq(~left[0])
                with m.If(self.i.valid & self.i.ready):
                    with m.If(self.i.payload.end):
                        # The fifth byte is a zero, which closes the last block.
                        m.d.sync += [word.eq(crc.crc), left.eq(0b11111)]
                        m.next = "close"
                    with m.Else():
                        m.d.sync += [word.eq(self.i.payload.word), left.eq(0b1111)]
            with m.State("close"):
                with m.If(~left[0]):
                    m.next = "fetch"
            with m.State("fetch"):
                m.d.comb += fetching.eq(1)
                m.d.sync += at_end.eq(sent == code_at)
                m.next = "send"
            with m.State("send"):
                m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(Mux(at_end, 0, reader.data))]
                with m.If(self.o.ready & at_end):
                    m.d.sync += [sent.eq(0), code_at.eq(0), length.eq(1)]
                    m.next = "collect"
                with m.Elif(self.o.ready):
                    m.d.sync += sent.eq(sent + 1)
                    m.next = "fetch"
        return m

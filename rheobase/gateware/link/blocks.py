"""Writing and reading many registers in one round trip."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import CRC_BYTES, REPLY_WORDS, VERSION, Message
from ...spec.registers import ADDRESS_BITS, DATA_BITS
from ..channels.state import block_ram
from ..registers.bus import BUS, Bus, answer
from ..streams import Stream, pipe
from .framing import DECODED
from .requests import COMMANDS

_HEADER_BYTES = 8
_WORD_BYTES = DATA_BITS // 8

BLOCKS = stream.Signature(
    data.StructLayout(
        {
            "tag": 8,
            "address": ADDRESS_BITS,
            "more": 32 - ADDRESS_BITS,  # addresses after the first
            "top_byte": range(_WORD_BYTES),  # the last of each value's bytes
            "write": 1,
        }
    )
)


class BlockParser(wiring.Component):
    """Passes on each whole WRITE_BLOCK or READ_BLOCK, and keeps `most_bytes` of values for it.

    One that begins while another is pending is dropped. So is one whose values are too many for
    the buffer, or not as many as it says.

    Members
    -------
    frames : In(pipe(DECODED))
    blocks : Out(BLOCKS)
    index : In(range(most_bytes))
    byte : Out(8)
        The pending block's byte that was at `index` a clock ago.
    """

    frames: Stream
    blocks: Stream
    index: Signal
    byte: Signal

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        streams = {"frames": In(pipe(DECODED)), "blocks": Out(BLOCKS)}
        super().__init__({**streams, "index": In(range(most_bytes)), "byte": Out(8)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.buffer = buffer = block_ram(8, self._most_bytes)
        reader, writer = buffer.read_port(), buffer.write_port()
        item, block = self.frames.payload, self.blocks.payload
        length = _HEADER_BYTES + CRC_BYTES
        count = Signal(range(length + 2))  # bytes that are no values
        stored = Signal(range(self._most_bytes + 1))
        words, place = Signal.like(block.more), Signal.like(block.top_byte)
        wanted, in_values = Signal(), Signal()
        m.d.comb += [
            reader.addr.eq(self.index),
            self.byte.eq(reader.data),
            writer.addr.eq(stored),
            writer.data.eq(item.byte),
        ]
        with m.If(self.blocks.ready):
            m.d.sync += self.blocks.valid.eq(0)

        with m.If(self.frames.valid & item.end):
            m.d.sync += [each.eq(0) for each in (count, stored, words, place, wanted, in_values)]
            with m.If(item.good & wanted & (count == length)):
                m.d.sync += self.blocks.valid.eq(1)
        with m.Elif(self.frames.valid & in_values):
            m.d.comb += writer.en.eq(1)
            m.d.sync += [stored.eq(stored + 1), place.eq(place + 1)]
            with m.If(place == block.top_byte):
                m.d.sync += [place.eq(0), words.eq(words + 1), in_values.eq(words != block.more)]
            with m.If(stored == self._most_bytes):
                m.d.sync += [wanted.eq(0), in_values.eq(0)]
        with m.Elif(self.frames.valid):
            with m.If(count <= length):
                m.d.sync += count.eq(count + 1)
            with m.If(count == 0):
                m.d.sync += wanted.eq((item.byte == VERSION) & ~self.blocks.valid)
            with m.If(wanted), m.Switch(count):
                with m.Case(1):
                    known = item.byte.matches(Message.WRITE_BLOCK, Message.READ_BLOCK)
                    m.d.sync += [wanted.eq(known), block.write.eq(item.byte == Message.WRITE_BLOCK)]
                with m.Case(2):
                    m.d.sync += block.tag.eq(item.byte)
                with m.Case(3):
                    m.d.sync += [wanted.eq(item.byte < _WORD_BYTES), block.top_byte.eq(item.byte)]
                with m.Case(*range(4, _HEADER_BYTES)):
                    span = Cat(block.address, block.more)
                    m.d.sync += span.eq(Cat(span[8:], item.byte))
                    m.d.sync += in_values.eq(block.write & (count == _HEADER_BYTES - 1))
        return m


class BlockServer(wiring.Component):
    """Carries out blocks. It stands before and behind a `Messenger`, which replies for it.

    A write has the bus to itself and leaves the wire to reports. It takes two clocks a byte, and
    each value's time on the bus. A read becomes a READ for each frame's worth. A command ends
    either after the value or the READ under way, so disarming never waits for a block.

    Members
    -------
    frames : In(pipe(DECODED))
    commands : In(COMMANDS)
    to_messenger : Out(COMMANDS)
    from_messenger : In(BUS)
    bus : Out(BUS)
    """

    frames: Stream
    commands: Stream
    to_messenger: Stream
    from_messenger: Bus
    bus: Bus

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        inputs = {"frames": In(pipe(DECODED)), "commands": In(COMMANDS), "from_messenger": In(BUS)}
        super().__init__({**inputs, "to_messenger": Out(COMMANDS), "bus": Out(BUS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.parser = parser = BlockParser(self._most_bytes)
        wiring.connect(m, wiring.flipped(self.frames), parser.frames)
        block, out, request = parser.blocks.payload, self.to_messenger, self.bus.request
        tag, address, more = (Signal.like(block[name]) for name in ("tag", "address", "more"))
        value, place = Signal(DATA_BITS), Signal.like(block.top_byte)
        storing, reading = Signal(), Signal()  # flip-flops, since each steers a wide multiplexer

        asked = self.from_messenger.request
        m.d.comb += [request.valid.eq(asked.valid | storing), request.payload.eq(asked.payload)]
        answer(m, self.from_messenger, request.ready & ~storing, self.bus.reply.payload)
        with m.If(storing):
            access = request.payload
            m.d.comb += [access.address.eq(address), access.value.eq(value), access.write.eq(1)]
        m.d.comb += out.payload.eq(self.commands.payload)
        with m.If(reading):
            read = out.payload
            m.d.comb += [read.tag.eq(tag), read.address.eq(address), read.more.eq(more)]
            m.d.comb += read.write.eq(0)

        def go_on_unless(over: Any, state: str) -> None:
            m.next = state
            with m.If(over):
                m.d.comb += parser.blocks.ready.eq(1)
                m.next = "idle"

        with m.FSM():
            with m.State("idle"):
                m.d.sync += [tag.eq(block.tag), address.eq(block.address), more.eq(block.more)]
                m.d.sync += parser.index.eq(0)
                m.d.comb += [out.valid.eq(self.commands.valid), self.commands.ready.eq(out.ready)]
                with m.If(parser.blocks.valid & ~self.commands.valid):
                    m.next = "ask"
                    with m.If(block.write):
                        m.next = "fetch"

            with m.State("fetch"):
                m.d.sync += parser.index.eq(parser.index + 1)
                m.next = "take"
            with m.State("take"):
                for n in range(_WORD_BYTES):
                    with m.If(place == n):
                        m.d.sync += value[8 * n :].eq(parser.byte.as_signed())
                whole = place == block.top_byte
                m.d.sync += [place.eq(Mux(whole, 0, place + 1)), storing.eq(whole)]
                m.next = "fetch"
                with m.If(whole):
                    m.next = "store"
            with m.State("store"):
                with m.If(request.ready):
                    m.d.sync += storing.eq(0)
                    m.next = "next value"
            with m.State("next value"):
                with m.If(more == 0):
                    m.next = "ask"  # the reply is a READ of the last address
                with m.Else():
                    m.d.sync += [address.eq(address + 1), more.eq(more - 1)]
                    go_on_unless(self.commands.valid, "fetch")

            with m.State("ask"):
                m.d.sync += reading.eq(1)
                m.next = "read"
            with m.State("read"):
                m.d.comb += out.valid.eq(1)
                with m.If(out.ready):
                    m.d.sync += reading.eq(0)
                    m.next = "next reply"
            with m.State("next reply"):
                m.d.sync += [address.eq(address + REPLY_WORDS), more.eq(more - REPLY_WORDS)]
                m.d.sync += tag.eq(tag + 1)
                go_on_unless((more < REPLY_WORDS) | self.commands.valid, "ask")
        return m

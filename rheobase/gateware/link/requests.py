"""What the host asks for: register accesses, and samples."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import CRC_BYTES, SAMPLE_BUFFER_BYTES, VERSION, Message
from ...spec.registers import ADDRESS_BITS, DATA_BITS
from ..channels.state import block_ram
from ..released import renamed
from ..streams import BYTES, Stream, pipe
from .framing import DECODED

_HEADER_BYTES = 4
_COMMAND_BYTES = 12
POSITION_BITS = 16

COMMANDS = stream.Signature(
    data.StructLayout(
        {
            "tag": 8,
            "address": ADDRESS_BITS,
            "more": 32 - ADDRESS_BITS,  # addresses after the first
            "value": DATA_BITS,
            "write": 1,
        }
    )
)


class CommandParser(wiring.Component):
    """Passes on each whole READ or WRITE. One that begins while another is pending is dropped.

    Members
    -------
    frames : In(pipe(DECODED))
    commands : Out(COMMANDS)
    host_alive : Out(1)
        High for a clock after any good frame of our version.
    pinged : Out(1)
        The same, for a PING.
    """

    frames: Stream
    commands: Stream
    host_alive: Signal
    heard = renamed("host_alive")
    pinged: Signal

    def __init__(self) -> None:
        flags = {"host_alive": Out(1), "pinged": Out(1)}
        super().__init__({"frames": In(pipe(DECODED)), "commands": Out(COMMANDS), **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        item, command = self.frames.payload, self.commands.payload
        length = _COMMAND_BYTES + CRC_BYTES
        count = Signal(range(length + 2))
        ours, wanted, ping = Signal(), Signal(), Signal()
        m.d.sync += [self.host_alive.eq(0), self.pinged.eq(0)]
        with m.If(self.commands.ready):
            m.d.sync += self.commands.valid.eq(0)

        with m.If(self.frames.valid & item.end):
            m.d.sync += [count.eq(0), ours.eq(0), wanted.eq(0), ping.eq(0)]
            with m.If(item.good & ours):
                m.d.sync += [self.host_alive.eq(1), self.pinged.eq(ping)]
                with m.If(wanted & (count == length)):
                    m.d.sync += self.commands.valid.eq(1)
        with m.Elif(self.frames.valid):
            with m.If(count <= length):
                m.d.sync += count.eq(count + 1)
            with m.If(count == 0):
                m.d.sync += ours.eq(item.byte == VERSION)
            with m.If(count == 1):
                m.d.sync += ping.eq(item.byte == Message.PING)
                with m.If(~self.commands.valid):
                    m.d.sync += wanted.eq(item.byte.matches(Message.READ, Message.WRITE))
                    m.d.sync += command.write.eq(item.byte == Message.WRITE)
            body = Cat(command.address, command.more, command.value)
            with m.If(wanted & (count == 2)):
                m.d.sync += command.tag.eq(item.byte)
            with m.If(wanted & (count >= _HEADER_BYTES) & (count < _COMMAND_BYTES)):
                m.d.sync += body.eq(Cat(body[8:], item.byte))
        return m


class SampleBuffer(wiring.Component):
    """Keeps the bytes of each good SAMPLES frame that starts where the last one ended.

    Any other frame, or one that does not fit, leaves no trace, and the host sends it again.

    Members
    -------
    frames : In(pipe(DECODED))
    o : Out(BYTES)
    pause : In(1)
        Offer no byte in the next clock.
    consumed : Out(16)
        How many bytes have left, which is the host's credit.
    """

    frames: Stream
    o: Stream
    pause: Signal
    consumed: Signal

    def __init__(self) -> None:
        streams = {"frames": In(pipe(DECODED)), "o": Out(BYTES)}
        super().__init__({**streams, "pause": In(1), "consumed": Out(POSITION_BITS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.buffer = buffer = block_ram(8, SAMPLE_BUFFER_BYTES)
        reader, writer = buffer.read_port(), buffer.write_port()
        item = self.frames.payload
        kept, at = Signal(POSITION_BITS), Signal(POSITION_BITS)
        count, wanted = Signal(range(_HEADER_BYTES + CRC_BYTES + 1)), Signal(init=1)
        header = (VERSION, Message.SAMPLES, kept[:8], kept[8:])
        full = (at - self.consumed)[len(writer.addr)]

        m.d.comb += [writer.addr.eq(at), writer.data.eq(item.byte)]
        with m.If(self.frames.valid & item.end):
            m.d.sync += [count.eq(0), wanted.eq(1)]
            with m.If(item.good & wanted & (count == _HEADER_BYTES + CRC_BYTES)):
                m.d.sync += kept.eq(at - CRC_BYTES)
        with m.Elif(self.frames.valid):
            with m.If(count != _HEADER_BYTES + CRC_BYTES):
                m.d.sync += count.eq(count + 1)
            for index, expected in enumerate(header):
                with m.If((count == index) & (item.byte != expected)):
                    m.d.sync += wanted.eq(0)
            with m.If(count < _HEADER_BYTES):
                m.d.sync += at.eq(kept)
            with m.Elif(full):
                m.d.sync += wanted.eq(0)
            with m.Else():
                m.d.comb += writer.en.eq(1)
                m.d.sync += at.eq(at + 1)

        m.d.comb += [reader.addr.eq(self.consumed), self.o.payload.eq(reader.data)]
        m.d.sync += self.o.valid.eq((self.consumed != kept) & ~self.pause)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.consumed.eq(self.consumed + 1), self.o.valid.eq(0)]
        return m

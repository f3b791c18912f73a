"""A chip's SPI port."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.crc.catalog import CRC8_CDMA2000
from amaranth.lib.wiring import In, Out

from ...spec.chip_port import ADDRESS_AT, CRC_AT, FRAME_BITS, SIGNATURE, VALUE_AT, Command
from ..registers.bus import BUS, Bus
from ..streams import EVENTS, Stream


class SpiPort(wiring.Component):
    """Serves registers and events in frames of nine bytes, in mode 0, most significant bit first.

    In come a command, three bytes of address, four of value, and a CRC. Out go a status byte and
    then the oldest event, or the value that the last frame read. A frame acts as `cs_n` rises, and
    only if its length and its CRC are right, and its command and address are in range. So an event
    that a bad frame showed is shown again.

    Members
    -------
    sclk, mosi, cs_n : In(1)
        Asynchronous. Each level lasts four clocks or more.
    miso : Out(1)
        It changes within five clocks of a rising edge of `sclk`, and no sooner than three.
    registers : Out(BUS)
        A frame that begins before the last one's access has ended is told so, and does nothing.
    events : In(EVENTS)
    flags : In(3)
        The lowest bits of the status.
    host_alive : Out(1)
        High for a clock after each good frame.
    """

    sclk: Signal
    mosi: Signal
    cs_n: Signal
    miso: Signal
    registers: Bus
    events: Stream
    flags: Signal
    host_alive: Signal

    def __init__(self) -> None:
        pins = {"sclk": In(1), "mosi": In(1), "cs_n": In(1, init=1), "miso": Out(1)}
        inside = {"registers": Out(BUS), "events": In(EVENTS), "flags": In(3)}
        super().__init__({**pins, **inside, "host_alive": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sclk, mosi, selected = Signal(), Signal(), Signal()
        pins = Cat(self.sclk, self.mosi, ~self.cs_n)
        m.submodules.synchronizer = FFSynchronizer(pins, levels := Signal(3))
        last_sclk, was_selected = Signal(reset_less=True), Signal()
        m.d.comb += Cat(sclk, mosi, selected).eq(levels)
        m.d.sync += [last_sclk.eq(sclk), was_selected.eq(selected)]

        request, position = self.registers.request, Signal(range(FRAME_BITS + 2))
        begins, ends = selected & ~was_selected, was_selected & ~selected
        busy, has_event = Signal(), Signal()
        with m.If(begins):
            m.d.sync += [busy.eq(request.valid), has_event.eq(self.events.valid)]
        shifting = Signal()
        m.d.comb += shifting.eq(was_selected & sclk & ~last_sclk & (position <= FRAME_BITS))
        with m.If(shifting | ends):
            m.d.sync += position.eq(Mux(ends, 0, position + 1))

        crc: Any = CRC8_CDMA2000(data_width=1).create()
        m.submodules.crc = crc
        m.d.comb += [crc.start.eq(begins), crc.valid.eq(shifting), crc.data.eq(mosi)]
        command = Signal(range(len(Command)), reset_less=True)
        address = Signal.like(request.payload.address, name="address", reset_less=True)
        value = Signal.like(request.payload.value, name="value", reset_less=True)
        in_value = (position >= VALUE_AT) & (position < CRC_AT)
        with m.If(shifting & ~busy & (position < ADDRESS_AT)):
            m.d.sync += command.eq(Cat(mosi, command))
        with m.If(shifting & ~busy & (position < VALUE_AT)):
            m.d.sync += address.eq(Cat(mosi, address))
        with m.If(request.valid & request.ready | shifting & ~busy & in_value):
            m.d.sync += value.eq(Mux(request.valid, self.registers.reply.payload, Cat(mosi, value)))

        # Bits that are not kept must be 0, or an unknown command or address would act as another.
        unkept, unknown = Signal(), Signal()
        above_address = (position >= ADDRESS_AT) & (position < VALUE_AT - len(address))
        m.d.comb += unkept.eq((position < ADDRESS_AT - len(command)) | above_address)
        m.d.sync += unknown.eq(was_selected & (unknown | shifting & unkept & mosi))

        good, refused, has_value = Signal(), Signal(), Signal()
        m.d.comb += good.eq((position == FRAME_BITS) & crc.match_detected & ~shifting & ~unknown)
        m.d.sync += self.host_alive.eq(ends & ~busy & good)
        with m.If(ends & ~busy):
            m.d.sync += [refused.eq(~good), has_value.eq(good & (command == Command.READ))]
            m.d.sync += request.valid.eq(good & command.matches(Command.READ, Command.WRITE))
        with m.Elif(request.ready):
            m.d.sync += request.valid.eq(0)
        fetching = (command == Command.EVENT) & has_event & ~busy
        m.d.comb += [
            request.payload.address.eq(address),
            request.payload.value.eq(value),
            request.payload.write.eq(command == Command.WRITE),
            self.events.ready.eq(ends & good & fetching),
        ]

        status = Cat(self.flags, refused, busy, has_event, Const(SIGNATURE, 2))
        event = Cat(Const(0, ADDRESS_AT), self.events.payload.as_value()[::-1])
        with m.If(position < ADDRESS_AT):
            m.d.sync += self.miso.eq(status[::-1].bit_select(position[:3], 1))
        with m.Elif(fetching):
            m.d.sync += self.miso.eq(event.bit_select(position, 1))
        with m.Else():
            m.d.sync += self.miso.eq(value[-1] & in_value & has_value & ~busy)
        return m

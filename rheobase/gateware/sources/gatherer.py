"""From conversions that give several samples at once to channels in order."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed, look_up, next_index
from ..streams import Stream, pipe

_FETCH_CLOCKS = 3  # the channel, its place, and the memory


class Gatherer(wiring.Component):
    """Stores a frame's conversions, and gives its channels while it stores the next frame's.

    `places` has each channel's conversion and stream. The first sample comes 4 clocks after the
    frame's last conversion, and each other one 4 clocks after the last was taken.

    Members
    -------
    i : In(pipe(ArrayLayout(width, streams)))
    o : Out(stream.Signature(signed(width)))
    overrun : Out(1)
        A frame was complete before the last had been taken. It is left out whole.
    """

    i: Stream
    o: Stream
    overrun: Signal

    def __init__(self, places: Sequence[tuple[int, int]], streams: int, width: int) -> None:
        self._places, self._row = places, data.ArrayLayout(width, streams)
        single = stream.Signature(signed(width))
        super().__init__({"i": In(pipe(self._row)), "o": Out(single), "overrun": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, channels = Module(), len(self._places)
        conversions = max(conversion for conversion, _ in self._places) + 1
        conversion, filling = Signal(range(conversions)), Signal()  # which half is written
        row_bits, stream_bits = len(conversion), (self._row.length - 1).bit_length()
        frames = m.submodules.frames = memory.Memory(shape=self._row, depth=2 << row_bits, init=[])
        writer, reader = frames.write_port(), frames.read_port()

        channel, giving, fetching = Signal(range(channels)), Signal(), Signal(_FETCH_CLOCKS)
        table = [row << stream_bits | column for row, column in self._places]
        place = Signal(row_bits + stream_bits)
        column = delayed(m, place[:stream_bits], 1, name="column")
        m.d.comb += [
            writer.en.eq(self.i.valid),
            writer.addr.eq(Cat(conversion, filling)),
            writer.data.eq(self.i.payload),
            place.eq(look_up(m, table, channel)),
            reader.addr.eq(Cat(place[stream_bits:], ~filling)),
        ]

        complete = self.i.valid & (conversion == conversions - 1)
        m.d.sync += [fetching.eq(fetching << 1), self.overrun.eq(complete & giving)]
        with m.If(self.i.valid):
            m.d.sync += conversion.eq(next_index(conversion, conversions))
        with m.If(complete & ~giving):
            m.d.sync += [filling.eq(~filling), giving.eq(1), fetching.eq(1)]
        with m.If(fetching[-1]):
            m.d.sync += [self.o.valid.eq(1), self.o.payload.eq(reader.data[column])]
        with m.If(self.o.valid & self.o.ready):
            more = channel != channels - 1
            m.d.sync += [self.o.valid.eq(0), channel.eq(next_index(channel, channels))]
            m.d.sync += [giving.eq(more), fetching.eq(more)]
        return m

"""The recent past of every channel, for an engine that comes to it later."""

from typing import Any

from amaranth import Cat, Module, Shape, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed, times
from ..channels.state import Position, block_ram
from ..released import or_record
from ..streams import Stream, pipe


class History(wiring.Component):
    """Keeps each channel's last `depth` values, taking one in `every` frames from the first on.

    Both numbers are powers of two.

    Members
    -------
    i : In(pipe(shape)).array(lanes)
    channel : In(range(channels))
        It must hold still from a clock before `frame` until `value`.
    frame : In(range(depth * every))
        The low bits of a frame's number.
    value : Out(shape)
        What was taken last, by that frame; `LATENCY` clocks later.
    """

    LATENCY = 2

    i: list[Stream]
    channel: Signal
    frame: Signal
    value: Signal

    @or_record
    def __init__(
        self, shape: Shape, depth: int, every: int = 1, *, channels: int, lanes: int, slots: int
    ) -> None:
        self._channels, self._lanes = channels, lanes
        self._slots = slots
        self._shape, self._depth, self._every = shape, depth, every
        reading = {"channel": In(range(channels)), "frame": In(range(depth * every))}
        super().__init__({"i": In(pipe(shape)).array(lanes), **reading, "value": Out(shape)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        skipped = self._every.bit_length() - 1
        beat = data.ArrayLayout(self._shape, self._lanes)
        m.submodules.ram = ram = block_ram(beat, self._slots * self._depth)
        m.submodules.position = position = Position(self._slots)
        reader, writer = ram.read_port(), ram.write_port()
        m.d.comb += [
            position.step.eq(self.i[0].valid),
            writer.en.eq(self.i[0].valid & ~position.time[:skipped].any()),
            writer.addr.eq(Cat(position.time[skipped : len(self.frame)], position.slot)),
            writer.data.eq(Cat(lane.payload for lane in self.i)),
        ]

        # A product with a reciprocal of this many bits divides every channel's number exactly.
        bits = 2 * self._channels.bit_length()
        slot = Signal(range(self._slots), reset_less=True)
        lane = Signal(range(self._lanes), reset_less=True)
        m.d.sync += [
            slot.eq(times(self.channel, -(-(2**bits) // self._lanes)).shift_right(bits)),
            lane.eq(self.channel - times(slot, self._lanes)),
        ]
        m.d.comb += [
            reader.addr.eq(Cat(self.frame[skipped:], slot)),
            self.value.eq(delayed(m, reader.data[lane] if self._lanes > 1 else reader.data[0], 1)),
        ]
        return m

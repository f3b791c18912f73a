"""Per-channel state in block RAM, and the count of where a stream is."""

from typing import Any

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS
from ..arithmetic import next_index
from ..stages import Stages
from ..streams import Stream, pipe


class ChannelState(wiring.Component):
    """A ring of `slots` values, each read and later written back, in order.

    A slot must be written at least one clock before it is read again. The memory is never
    cleared: `fresh` tells the reader that a slot has no value yet. Unless `pipelined`, `read` is
    ignored, and `old` and `fresh` are always those of the slot that is written next.

    Members
    -------
    read : In(1)
        Fetch the next slot.
    old, fresh : Out(shape), Out(1)
        The fetched value, and whether this is its first read since reset. Both hold from the
        clock after `read`.
    write, new : In(1), In(shape)
        Store into the next slot.
    """

    read: Signal
    old: Any
    fresh: Signal
    write: Signal
    new: Any

    def __init__(self, shape: Any, slots: int, pipelined: bool = True) -> None:
        self._shape, self._slots, self._pipelined = shape, slots, pipelined
        reading = {"read": In(1), "old": Out(shape), "fresh": Out(1)}
        super().__init__({**reading, "write": In(1), "new": In(shape)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shape, slots = Shape.cast(self._shape), self._slots
        read_at, write_at = Signal(range(slots)), Signal(range(slots))
        first_round = Signal(init=1)
        if self._pipelined:
            m.submodules.ram = ram = block_ram(shape, slots)
            reader, leaves = ram.read_port(), self.read
            m.d.comb += reader.en.eq(self.read)
            with m.If(self.read):
                m.d.sync += [read_at.eq(next_index(read_at, slots)), self.fresh.eq(first_round)]
        else:
            m.submodules.ram = ram = memory.Memory(shape=shape, depth=slots, init=[])
            reader, leaves = ram.read_port(domain="comb"), self.write
            m.d.comb += [read_at.eq(write_at), self.fresh.eq(first_round)]
        with m.If(leaves & (read_at == slots - 1)):
            m.d.sync += first_round.eq(0)
        with m.If(self.write):
            m.d.sync += write_at.eq(next_index(write_at, slots))

        writer = ram.write_port()
        m.d.comb += [
            reader.addr.eq(read_at),
            self.old.eq(reader.data),
            writer.en.eq(self.write),
            writer.addr.eq(write_at),
            writer.data.eq(self.new),
        ]
        return m


def block_ram(shape: Any, depth: int) -> Any:
    """A memory whose user ignores what it reads from an address in the clock that writes it.

    Saying so spares the bypass logic that Yosys would otherwise put around an iCE40's RAM.
    """
    attributes: Any = {"no_rw_check": 1}
    if 4 <= depth < 8 and 16 <= Shape.cast(shape).width <= 32:
        attributes["worth_a_block"] = 1  # Yosys would spend a small part's logic on it
    return memory.Memory(shape=shape, depth=depth, init=[], attrs=attributes)


class ChannelDelay(wiring.Component):
    """Each channel's value from `length` samples before, or 0 until there is one.

    `o` follows one clock after `i`. A channel's samples must be at least two clocks apart.
    Unless `pipelined`, it all happens in one clock.

    Members
    -------
    i : In(pipe(shape))
    o : Out(pipe(shape))
    current : Out(shape)
        The input itself, in step with `o`.
    """

    i: Stream
    o: Stream
    current: Signal

    def __init__(self, shape: Shape, slots: int, length: int, pipelined: bool = True) -> None:
        self._pipelined = pipelined
        self._shape, self._depth = shape, slots * length
        super().__init__({"i": In(pipe(shape)), "o": Out(pipe(shape)), "current": Out(shape)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        m.submodules.ring = ring = ChannelState(self._shape, self._depth, self._pipelined)
        m.d[stages.domain] += self.o.valid.eq(self.i.valid)
        m.d.comb += [
            self.current.eq(stages.delayed(self.i.payload, 1)),
            ring.read.eq(self.i.valid),
            ring.write.eq(self.o.valid),
            ring.new.eq(self.current),
            self.o.payload.eq(Mux(ring.fresh, 0, ring.old)),
        ]
        return m


class Position(wiring.Component):
    """Which beat of which frame is next.

    Members
    -------
    step : In(1)
        A beat passes in this clock.
    slot : Out(range(slots))
    last : Out(1)
        It is the last of its frame.
    time : Out(32)
        The number of whole frames that have passed. It wraps.
    """

    step: Signal
    slot: Signal
    last: Signal
    time: Signal

    def __init__(self, slots: int) -> None:
        self._slots = slots
        place = {"slot": Out(range(slots)), "last": Out(1, init=slots == 1), "time": Out(TIME_BITS)}
        super().__init__({"step": In(1), **place})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        last = self.last
        with m.If(self.step):
            m.d.sync += self.slot.eq(Mux(last, 0, self.slot + 1))
            m.d.sync += last.eq(self._slots == 1 or self.slot == self._slots - 2)
            with m.If(last):
                m.d.sync += self.time.eq(self.time + 1)
        return m


def period_ends(m: Module, step: Any, slots: int, frames: int, pipelined: bool = True) -> Signal:
    """From the stage after a beat's `step`: its frame is the last of `frames`, a power of two."""
    m.submodules.position = position = Position(slots)
    m.d.comb += position.step.eq(step)
    ends, stages = Signal(), Stages(m, pipelined)
    with stages.when(step):
        m.d[stages.domain] += ends.eq(position.time[: frames.bit_length() - 1].all())
    return ends

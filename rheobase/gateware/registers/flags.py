"""A flag for each channel, which the lanes raise and the host reads."""

import math
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In

from ...spec.registers import Register
from ..arithmetic import next_index
from ..streams import Stream, pipe
from .array import locate
from .bus import BUS, Bus, answer


class ChannelFlags(wiring.Component):
    """Serves an array register that tells which channels have been flagged since `restart`.

    Members
    -------
    i : In(pipe(lanes))
        Each slot in turn, with a bit for each lane.
    bus : In(BUS)
    restart : In(1)
    """

    i: Stream
    bus: Bus
    restart: Signal

    def __init__(self, register: Register, lanes: int) -> None:
        self._register, self._lanes = register, lanes
        super().__init__({"i": In(pipe(lanes)), "bus": In(BUS), "restart": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots = math.ceil(self._register.words / self._lanes)
        turn, first_round = Signal(range(slots)), Signal(init=1)
        with m.If(self.restart):
            m.d.sync += [turn.eq(0), first_round.eq(1)]
        with m.Elif(self.i.valid):
            m.d.sync += turn.eq(next_index(turn, slots))
            m.d.sync += first_round.eq(first_round & (turn != slots - 1))

        m.submodules.ram = ram = memory.Memory(shape=self._lanes, depth=slots, init=[])
        reader, writer = ram.read_port(), ram.write_port(granularity=1)
        slot, lane = Signal(range(slots)), Signal(range(self._lanes))
        located = locate(m, self.bus, self._register, self._lanes, slot, lane)
        with m.If(self.i.valid):
            m.d.comb += writer.en.eq(self.i.payload | first_round.replicate(self._lanes))
        m.d.comb += [writer.addr.eq(turn), writer.data.eq(self.i.payload), reader.addr.eq(slot)]
        done, known = Signal(), Signal()
        m.d.sync += [done.eq(located & ~done), known.eq(~first_round)]
        answer(m, self.bus, done, known & reader.data.bit_select(lane, 1))
        return m

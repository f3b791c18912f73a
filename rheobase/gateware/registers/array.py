"""A register for each channel, in block RAM."""

import math
from typing import Any

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from ...spec.registers import Register
from ..arithmetic import next_index
from .bus import BUS, Bus, answer
from .file import shape_of

_LUT_RAM_WORDS = 16


class RegisterArray(wiring.Component):
    """Stores an array register, and gives the lanes their channels' values a slot at a time.

    The lanes have the memory whenever they want it. The bus reads when they pause, or as its slot
    passes, so it never slows them.

    Members
    -------
    bus : In(BUS)
    read : In(1)
        Fetch the next slot. Slots come in order, from 0 after `restart`.
    values : Out(ArrayLayout(shape, lanes))
        Valid in the clock after `read`.
    restart : In(1)
    clearing : Out(1)
        High after reset, for a clock a slot, while the defaults are written.
    """

    bus: Bus
    read: Signal
    values: Any
    restart: Signal
    clearing: Signal

    def __init__(self, register: Register, lanes: int) -> None:
        self._register, self._lanes = register, lanes
        values = Out(data.ArrayLayout(shape_of(register), lanes))
        flags = {"read": In(1), "restart": In(1), "clearing": Out(1, init=1)}
        super().__init__({"bus": In(BUS), "values": values, **flags})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        register, lanes, request = self._register, self._lanes, self.bus.request.payload
        slots = math.ceil(register.words / lanes)
        turn, cleared = Signal(range(slots)), Signal(range(slots))
        with m.If(self.restart):
            m.d.sync += turn.eq(0)
        with m.Elif(self.read):
            m.d.sync += turn.eq(next_index(turn, slots))
        with m.If(self.clearing):
            m.d.sync += [cleared.eq(cleared + 1), self.clearing.eq(cleared != slots - 1)]

        slot, lane = Signal(range(slots)), Signal(range(lanes))
        located = locate(m, self.bus, register, lanes, slot, lane)
        done, storing = Signal(), Signal()
        asked = located & ~done & ~self.clearing
        m.d.sync += done.eq(asked & (request.write | ~self.read | (turn == slot)))
        m.d.sync += storing.eq(asked & request.write)

        # Yosys weighs each lane's memory alone, and would fill a part's logic with them all.
        style: Any = {"ram_style": "block"} if register.bulk and slots > _LUT_RAM_WORDS else {}
        for index in range(lanes):
            ram = memory.Memory(shape=shape_of(register), depth=slots, init=[], attrs=style)
            m.submodules[f"ram{index}"] = ram
            reader, writer = ram.read_port(), ram.write_port()
            m.d.comb += [
                reader.addr.eq(Mux(self.read, turn, slot)),
                self.values[index].eq(reader.data),
                writer.en.eq(self.clearing | storing & (lane == index)),
                writer.addr.eq(Mux(self.clearing, cleared, slot)),
                writer.data.eq(Mux(self.clearing, self._default(index, cleared), request.value)),
            ]
        answer(m, self.bus, done, Array(self.values)[lane])
        return m

    def _default(self, lane: int, slot: Signal) -> Any:
        own = self._register.reset_values[lane :: self._lanes]
        return own[0] if len(set(own)) == 1 else Array(own)[slot]


def locate(m: Module, bus: Bus, register: Register, lanes: int, slot: Signal, lane: Signal) -> Any:
    """Divide a request's index by the lanes, and give a signal that is high once that is done."""
    request = bus.request
    index = request.payload.address[: register.index_bits]
    if lanes & (lanes - 1) == 0:
        m.d.comb += [lane.eq(index), slot.eq(index[len(lane) :])]
        return request.valid
    rest, dividing = Signal.like(index), Signal()
    m.d.sync += dividing.eq(request.valid & ~request.ready)
    with m.If(~dividing):
        m.d.sync += [rest.eq(index), slot.eq(0)]
    with m.Elif(rest >= lanes):
        m.d.sync += [rest.eq(rest - lanes), slot.eq(slot + 1)]
    m.d.comb += lane.eq(rest)
    return dividing & (rest < lanes)

"""A counter for each channel, in block RAM."""

import math
from typing import Any

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In

from ...spec.registers import Register
from ..arithmetic import delayed, next_index
from .array import locate
from .bus import BUS, Bus, answer


class CounterArray(wiring.Component):
    """Serves a read-only array register, whose elements the lanes count up a slot at a time.

    The lanes may step on every clock. The bus reads when they pause, or as its slot passes, so it
    never slows them. The memory is never cleared: a slot reads 0 until its first step.

    Members
    -------
    bus : In(BUS)
    step : In(1)
    hits : In(lanes)
        Add these to the next slot's counts, which wrap. Slots come in order.
    restart : In(1)
        Go back to slot 0, with every count at 0.
    """

    bus: Bus
    step: Signal
    hits: Signal
    restart: Signal

    def __init__(self, register: Register, lanes: int) -> None:
        self._register, self._lanes = register, lanes
        super().__init__({"bus": In(BUS), "step": In(1), "hits": In(lanes), "restart": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        register, lanes = self._register, self._lanes
        slots = math.ceil(register.words / lanes)
        turn, first_round = Signal(range(slots)), Signal(init=1)
        with m.If(self.restart):
            m.d.sync += [turn.eq(0), first_round.eq(1)]
        with m.Elif(self.step):
            m.d.sync += turn.eq(next_index(turn, slots))
            m.d.sync += first_round.eq(first_round & (turn != slots - 1))

        slot, lane, done = Signal(range(slots)), Signal(range(lanes)), Signal()
        asked = locate(m, self.bus, register, lanes, slot, lane) & ~done
        m.d.sync += done.eq(asked & (~self.step | (turn == slot)))

        address = Mux(self.step, turn, slot)
        unwritten = delayed(m, first_round & (self.step | (slot >= turn)), 1)
        stepped, stepped_slot = delayed(m, self.step, 1, reset=True), delayed(m, turn, 1)
        hits, counts = delayed(m, self.hits, 1), []
        for index in range(lanes):
            ram = memory.Memory(shape=register.width, depth=slots, init=[])
            m.submodules[f"ram{index}"] = ram
            writer = ram.write_port()
            reader = ram.read_port(transparent_for=[writer])
            counts.append(Mux(unwritten, 0, reader.data))
            m.d.comb += [
                reader.addr.eq(address),
                writer.en.eq(stepped),
                writer.addr.eq(stepped_slot),
                writer.data.eq(counts[index] + hits[index]),
            ]
        answer(m, self.bus, done, Array(counts)[lane])
        return m

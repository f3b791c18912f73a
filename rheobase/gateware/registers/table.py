"""Array registers that the design reads in any order."""

from typing import Any

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ...spec.registers import Register
from ..arithmetic import next_index
from .bus import BUS, Bus, answer
from .file import shape_of


class RegisterTable(wiring.Component):
    """Stores an array register in RAM.

    Members
    -------
    bus : In(BUS)
    index : In(range(count))
    value : Out(shape)
        That element, a clock later.
    clearing : Out(1)
        High after reset, for a clock an element, while the defaults are written.
    """

    bus: Bus
    index: Signal
    value: Signal
    clearing: Signal

    def __init__(self, register: Register) -> None:
        self._register = register
        element = {"index": In(range(register.words)), "value": Out(shape_of(register))}
        super().__init__({"bus": In(BUS), **element, "clearing": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        register, request = self._register, self.bus.request
        defaults = [register.encode(each) for each in register.default_pattern]
        cleared, turn = Signal(range(register.words)), Signal(range(len(defaults)))
        with m.If(self.clearing):
            m.d.sync += [
                cleared.eq(cleared + 1),
                turn.eq(next_index(turn, len(defaults))),
                self.clearing.eq(cleared != register.words - 1),
            ]

        m.submodules.ram = ram = memory.Memory(
            shape=shape_of(register), depth=register.words, init=[]
        )
        design, host, writer = ram.read_port(), ram.read_port(), ram.write_port()
        done = Signal()
        m.d.sync += done.eq(request.valid & ~done & ~self.clearing)
        m.d.comb += [
            design.addr.eq(self.index),
            self.value.eq(design.data),
            host.addr.eq(request.payload.address),
            writer.en.eq(self.clearing | done & request.payload.write),
            writer.addr.eq(Mux(self.clearing, cleared, request.payload.address)),
            writer.data.eq(Mux(self.clearing, Array(defaults)[turn], request.payload.value)),
        ]
        answer(m, self.bus, done, host.data)
        return m


def add_flip_flops(m: Module, register: Register, bus: Bus) -> list[Signal]:
    """Serve a short array register on `bus` from flip-flops, and give all its elements."""
    defaults = register.default_pattern
    elements = [
        Signal(
            shape_of(register),
            init=register.encode(defaults[index % len(defaults)]),
            name=f"{register.name}{index}",
        )
        for index in range(register.words)
    ]
    request = bus.request.payload
    index = request.address[: register.index_bits]
    for place, element in enumerate(elements):
        with m.If(bus.request.valid & request.write & (index == place)):
            m.d.sync += element.eq(request.value)
    answer(m, bus, bus.request.valid, Array(elements)[index])
    return elements

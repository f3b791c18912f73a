"""The address decoder and the single registers of a map."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.registers import DATA_BITS, Register, RegisterMap
from .bus import BUS, Bus, answer


def shape_of(register: Register) -> Shape:
    return Shape(register.width, register.signed)


class RegisterFile(wiring.Component):
    """Serves a `RegisterMap`. An unknown address reads 0, and ignores writes.

    An access takes three clocks, and an array's own time.

    Members
    -------
    bus : In(BUS)
    fields.<name>
        Out(shape) for a writable register, and In(shape) for one that is only read. For an array,
        Out(BUS), whose addresses are indices: connect it to a `RegisterArray`, or serve it.
    """

    bus: Bus
    fields: Any

    def __init__(self, registers: RegisterMap) -> None:
        self._registers = registers
        fields = {}
        for each in registers:
            if each.count:
                fields[each.name] = Out(BUS)
            elif each.writable:
                fields[each.name] = Out(shape_of(each), init=each.reset_value)
            else:
                fields[each.name] = In(shape_of(each))
        super().__init__({"bus": In(BUS), "fields": Out(wiring.Signature(fields))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request = self.bus.request.payload
        decoded, done = Signal(), Signal()
        start = self.bus.request.valid & ~decoded & ~done
        values: list[Any] = [Const(0, DATA_BITS)]
        waits = []
        for register in self._registers:
            field = getattr(self.fields, register.name)
            bits = register.index_bits
            index = request.address[:bits]
            selected = Signal(name=f"{register.name}_selected")
            with m.If(start):
                here = request.address[bits:] == register.address >> bits
                m.d.sync += selected.eq(here & (index < register.words))

            if register.count:
                m.d.comb += [
                    field.request.valid.eq(selected),
                    field.request.payload.value.eq(request.value),
                    field.request.payload.address.eq(index),
                    field.request.payload.write.eq(request.write & register.writable),
                ]
                with m.If(field.request.ready):
                    m.d.sync += selected.eq(0)
                waits.append(selected & ~field.request.ready)
                field = field.reply.payload[: register.width]
            else:
                with m.If(selected):
                    m.d.sync += selected.eq(0)
                    if register.writable:
                        with m.If(request.write):
                            m.d.sync += field.eq(request.value)
            values.append(Mux(selected, field.as_unsigned(), 0))

        value = Signal(DATA_BITS, reset_less=True)
        finished = decoded & ~Cat(waits).any()
        m.d.sync += [decoded.eq(start | decoded & ~finished), done.eq(finished)]
        with m.If(decoded):
            m.d.sync += value.eq(reduce(or_, values))
        answer(m, self.bus, done, value)
        return m

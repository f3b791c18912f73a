"""A short array register whose elements are all needed at once."""

from amaranth import Array, Module, Mux, Signal

from ...spec.registers import Register
from .bus import Bus, answer
from .file import shape_of


def add_flip_flops(
    m: Module, register: Register, bus: Bus, most: int | None = None
) -> list[Signal]:
    """Serve a short array register on `bus` from flip-flops, and give all its elements.

    A write of more than `most` stores that.
    """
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
    value = request.value if most is None else Mux(request.value > most, most, request.value)
    for place, element in enumerate(elements):
        with m.If(bus.request.valid & request.write & (index == place)):
            m.d.sync += element.eq(value)
    answer(m, bus, bus.request.valid, Array(elements)[index])
    return elements

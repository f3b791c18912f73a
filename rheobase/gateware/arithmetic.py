"""Small arithmetic that needs no multiplier."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec import logarithm
from .stages import Stages
from .stages import delayed as delayed
from .streams import Stream, pipe


def times(value: Value, constant: int) -> Value:
    """`value` times a positive constant, as the fewest shifted additions and subtractions."""
    terms = []
    place = 0
    while constant:
        if constant % 2:
            digit = 2 - constant % 4
            terms.append((digit, value.shift_left(place)))
            constant -= digit
        constant, place = constant // 2, place + 1
    total = terms.pop()[1]
    for digit, term in reversed(terms):
        total = total + term if digit > 0 else total - term
    return total


def saturated(value: Value, bits: int) -> Value:
    """A two's complement value of at least `bits` bits, or the nearest that fits them."""
    top, negative = value[bits - 1 :], value[-1]
    rail = Cat((~negative).replicate(bits - 1), negative)
    return Mux(top.all() | ~top.any(), value[:bits], rail).as_signed()


def next_index(index: Value, count: int) -> Value:
    """The index after `index`, of `count` in a ring."""
    return Mux(index == count - 1, 0, index + 1)


def look_up(m: Module, table: Sequence[int], index: Value) -> Signal:
    """`table[index]`, a clock later. It is logic, which an FPGA may put in a ROM."""
    bits = (len(table) - 1).bit_length()
    entry = Signal(max(table).bit_length())
    # Yosys makes a ROM only of a table that covers every index.
    m.d.comb += entry.eq(Array([*table, *[0] * (2**bits - len(table))])[index[:bits]])
    return delayed(m, entry, 1)


class Log2(wiring.Component):
    """`spec.logarithm.log2` of one value a clock, `latency` clocks later.

    Members
    -------
    i : In(pipe(width))
    o : Out(pipe(level_bits))
    """

    i: Stream
    o: Stream

    def __init__(self, width: int, pipelined: bool = True) -> None:
        self._width, self._pipelined = width, pipelined
        exponent_bits = (width - 1).bit_length()
        self._shifts = [2**place for place in reversed(range(exponent_bits))]
        self.latency = (exponent_bits + 1) // 2 + 1 if pipelined else 0
        self.level_bits = exponent_bits + logarithm.FRACTION_BITS
        super().__init__({"i": In(pipe(width)), "o": Out(pipe(self.level_bits))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        # A binary search for the leading one. Each step keeps the half that has it, and the
        # mantissa's worth of bits below, so the value shrinks as the exponent grows.
        below = logarithm.MANTISSA_BITS
        value, exponent, valid = self.i.payload.shift_left(below), Cat(), self.i.valid
        for step, shift in enumerate(self._shifts):
            high = value[below + shift :].any()
            value = Mux(high, value[shift:], value)[: below + shift]
            exponent = Cat(high, exponent)
            if step % 2 or shift == 1:
                name = f"searched_to_{shift}_bits"
                stage = Signal(len(value) + len(exponent), reset_less=True, name=name)
                with stages.when(valid):
                    m.d[stages.domain] += stage.eq(Cat(value, exponent))
                value, exponent = stage[: len(value)], stage[len(value) :]
                valid = stages.delayed(valid, 1, reset=True)

        fraction = Signal(logarithm.FRACTION_BITS)
        m.d.comb += fraction.eq(Array(logarithm.TABLE)[value[:below]])
        m.d[stages.domain] += self.o.valid.eq(valid)
        with stages.when(valid):
            m.d[stages.domain] += self.o.payload.eq(Cat(fraction, exponent))
        return m

"""A shift-and-add multiplier with a single full adder."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

# The timing of a long multiplication. Each row takes one word, which is a clock for each bit.
ROWS = data.StructLayout(
    {
        "first_bit": 1,  # the first clock of every word
        "last_bit": 1,  # the last clock of every word
        "pick": 1,  # high with bit n, in the word before row n
        "adding": 1,  # high for as many rows as an operand has bits
        "first_row": 1,
        "last_row": 1,  # the last of the `adding` rows
    }
)


class SerialMultiplier(wiring.Component):
    """Multiplies two words of `shape`, and gives one bit of the product per word.

    Each row adds `a` if its bit of `b` is set, then shifts the lowest bit of the sum out. Nothing
    is dropped, so the product is exact, and rows past its top give its sign. The state has no
    reset: the first row ignores it.

    Members
    -------
    rows : In(ROWS)
    a, b : In(1)
        The operands, least significant bit first, repeated in every word from the one before the
        first row to the last row.
    product : Out(1)
        Bit n of a·b, on the first clock of row n.
    """

    rows: data.View
    a: Signal
    b: Signal
    product: Signal

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        super().__init__({"rows": In(ROWS), "a": In(1), "b": In(1), "product": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rows, signed = self.rows, int(self._shape.signed)

        picked = Signal(reset_less=True)
        row_bit = Signal(reset_less=True)
        next_row_bit = Mux(rows.pick, self.b, picked)
        m.d.sync += picked.eq(next_row_bit)
        with m.If(rows.last_bit):
            m.d.sync += row_bit.eq(next_row_bit)

        # One flip-flop shorter than a word, so the sum comes round again shifted right by one.
        partial = Signal(self._shape.width - 1, reset_less=True)
        carry = Signal(reset_less=True)

        negate = rows.last_row & signed  # a sign bit weighs −2^(width−1)
        old = partial[0] & ~rows.first_row
        addend = (self.a & row_bit & rows.adding) ^ negate
        carry_in = Mux(rows.first_bit, negate, carry)
        differ = old ^ addend
        m.d.comb += self.product.eq(differ ^ carry_in)

        # After a row's last bit, `carry` holds the extra top bit of the sum. That takes the place
        # of the next row's lowest bit, which leaves as the product.
        m.d.sync += [
            carry.eq(Mux(differ, carry_in ^ (rows.last_bit & signed), old)),
            partial.eq(Cat(partial[1:], Mux(rows.first_bit, carry, self.product))),
        ]
        return m

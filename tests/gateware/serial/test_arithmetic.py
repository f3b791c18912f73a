from itertools import product

import pytest
from amaranth import Module, Signal
from hypothesis import given
from hypothesis import strategies as st

from rheobase.gateware.serial.adder import SerialAdders
from rheobase.gateware.serial.multiplier import ROWS, row_bit
from tests.bench import from_bits, run_bench

byte = st.integers(0, 255)


@pytest.mark.parametrize("subtract", [False, True])
@given(st.lists(st.tuples(byte, byte, st.booleans()), min_size=1, max_size=6))
def test_sum_equals_integer_arithmetic_across_pauses(subtract, words):
    m = Module()
    a_bit, b_bit, start, carry_in, enable = (Signal() for _ in range(5))
    adders = SerialAdders(m, enable, start)
    out = (adders.subtract if subtract else adders.add)("sum", a_bit, b_bit, carry_in)

    async def bench(ctx):
        for a, b, carry in words:
            bits = []
            for place in range(8):
                ctx.set(enable, 0)
                ctx.set(a_bit, ~a >> place & 1)
                await ctx.tick()
                for port, value in (
                    (enable, 1),
                    (start, place == 0),
                    (carry_in, carry),
                    (a_bit, a >> place & 1),
                    (b_bit, b >> place & 1),
                ):
                    ctx.set(port, value)
                bits.append(ctx.get(out))
                await ctx.tick()
            assert from_bits(bits) == (a - b - carry if subtract else a + b + carry) % 256

    run_bench(m, bench)


def test_each_row_gets_its_bit_of_every_word():
    m, rows, word = Module(), Signal(ROWS), Signal()
    chosen = row_bit(m, "word", rows, word)

    async def bench(ctx):
        for value, row, place in product(range(16), range(4), range(6)):
            timing = {"start": place == 0, "top_bit": place == 3, "first_row": row == 0}
            ctx.set(rows, {**timing, "pick": place == row + 1, "active": 1})
            ctx.set(word, value >> place & 1)
            assert ctx.get(chosen) == (value >> row & 1 if place < 4 else 0)
            await ctx.tick()

    run_bench(m, bench)

from itertools import product

import pytest
from amaranth import signed, unsigned
from hypothesis import given
from hypothesis import strategies as st

from rheobase.gateware.serial.adder import SerialAdder
from rheobase.gateware.serial.multiplier import SerialMultiplier
from tests.bench import from_bits, run_bench

byte = st.integers(0, 255)


@given(st.lists(st.tuples(byte, byte, st.booleans(), st.booleans()), min_size=1, max_size=6))
def test_adder_equals_integer_arithmetic_across_pauses(words):
    adder = SerialAdder()

    async def bench(ctx):
        for a, b, subtract, carry in words:
            bits = []
            for place in range(8):
                ctx.set(adder.enable, 0)
                ctx.set(adder.a, ~a >> place & 1)
                await ctx.tick()
                for port, value in (
                    (adder.enable, 1),
                    (adder.start, place == 0),
                    (adder.subtract, subtract),
                    (adder.carry_in, carry),
                    (adder.a, a >> place & 1),
                    (adder.b, b >> place & 1),
                ):
                    ctx.set(port, value)
                bits.append(ctx.get(adder.sum))
                await ctx.tick()
            assert from_bits(bits) == (a - b - carry if subtract else a + b + carry) % 256

    run_bench(adder, bench)


@pytest.mark.parametrize(
    ("shape", "values"), [(signed(4), range(-8, 8)), (unsigned(4), range(16))], ids=repr
)
def test_multiplier_is_exact_for_every_pair(shape, values):
    multiplier, width = SerialMultiplier(shape), shape.width

    async def bench(ctx):
        for a, b in product(values, values):
            bits = []
            for row, bit in product(range(-1, 2 * width + 2), range(width)):
                rows = {
                    "first_bit": bit == 0,
                    "last_bit": bit == width - 1,
                    "pick": bit == row + 1,
                    "adding": 0 <= row < width,
                    "first_row": row == 0,
                    "last_row": row == width - 1,
                }
                ctx.set(multiplier.rows, rows)
                ctx.set(multiplier.a, a >> bit & 1)
                ctx.set(multiplier.b, b >> bit & 1)
                if row >= 0 and bit == 0:
                    bits.append(ctx.get(multiplier.product))
                await ctx.tick()
            assert from_bits(bits, signed=True) == a * b

    run_bench(multiplier, bench)

import pytest
from amaranth import Module
from amaranth.lib import wiring
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase import InputError
from rheobase.gateware.registers.array import RegisterArray
from rheobase.gateware.registers.file import RegisterFile
from rheobase.spec.registers import Register, RegisterMap
from tests.bench import run_bench

TABLE = RegisterMap(
    [
        Register("gain", "", 6, -1.5, signed=True, step=0.5),
        Register("levels", "", 9, 7, count=7),
        Register("seen", "", 32, writable=False),
    ]
)


async def access(ctx, bus, address, value=None):
    ctx.set(
        bus.request.payload, {"address": address, "value": value or 0, "write": value is not None}
    )
    ctx.set(bus.request.valid, 1)
    for _ in range(40):
        *_, done, valid, word = await ctx.tick().sample(
            bus.request.ready, bus.reply.valid, bus.reply.payload
        )
        assert done == valid
        if done:
            ctx.set(bus.request.valid, 0)
            return word
    pytest.fail("no reply")


@settings(max_examples=20)
@given(
    st.sampled_from([1, 2, 3, 7]),
    st.booleans(),
    st.lists(st.tuples(st.integers(0, 18), st.integers(0, 2**32 - 1)), max_size=8),
)
def test_the_file_behaves_as_a_dictionary_even_while_the_lanes_read(lanes, busy, writes):
    m = Module()
    m.submodules.file = file = RegisterFile(TABLE)
    m.submodules.array = array = RegisterArray(TABLE["levels"], lanes)
    wiring.connect(m, file.fields.levels, array.bus)
    expected = {0: -3 % 64, **dict.fromkeys(range(8, 15), 7), 16: 0xDEADBEEF}

    async def bench(ctx):
        ctx.set(file.fields.seen, 0xDEADBEEF)
        ctx.set(array.read, busy)
        for address, value in writes:
            await access(ctx, file.bus, address, value)
            if address in expected and address != 16:
                expected[address] = value % (512 if address else 64)
        for address in range(19):
            assert await access(ctx, file.bus, address) == expected.get(address, 0)
        assert ctx.get(file.fields.gain) % 64 == expected[0]

        ctx.set(array.restart, 1)
        await ctx.tick()
        ctx.set(array.restart, 0)
        ctx.set(array.read, 1)
        seen = []
        while len(seen) < 7:
            await ctx.tick()
            seen += list(ctx.get(array.values))
        assert seen[:7] == [expected[8 + index] for index in range(7)]

    run_bench(m, bench)


def test_values_are_in_the_users_terms():
    gain = TABLE["gain"]
    assert (gain.encode("-2.4"), gain.decode(-5 % 2**32)) == (-5, -2.5)
    for bad in (16, "x", "nan", None):
        with pytest.raises(InputError, match=r"gain must be a number from -16 to 15\.5"):
            gain.encode(bad)
    with pytest.raises(InputError, match="whole number"):
        TABLE["levels"].encode(1.5)


def test_a_map_survives_its_description_and_a_later_field():
    described = [{**entry, "added_later": 1} for entry in TABLE.describe()]
    assert list(RegisterMap.from_description(described)) == list(TABLE)

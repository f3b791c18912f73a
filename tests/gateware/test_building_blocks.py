import math

import numpy as np
import pytest
from amaranth import Module, Signal, signed
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.arithmetic import Log2, times
from rheobase.gateware.channels.state import ChannelDelay, Position
from rheobase.gateware.filters import OnePole
from rheobase.gateware.pacer import Pacer
from rheobase.model.filters import OnePoleModel
from rheobase.spec.filters import Pole
from rheobase.spec.logarithm import log2
from tests.bench import run_bench, through_pipe


@given(st.integers(1, 999), st.integers(-128, 127))
def test_times(constant, value):
    m, product = Module(), Signal(signed(20))
    m.d.sync += product.eq(times(Signal(signed(8), init=value), constant))

    async def bench(ctx):
        await ctx.tick()
        assert ctx.get(product) == constant * value

    run_bench(m, bench)


@pytest.mark.parametrize("width", [2, 10, 33, 56])
def test_log2_equals_its_table_and_is_near_the_true_one(width):
    random = np.random.default_rng(width)
    values = [
        0,
        1,
        2**width - 1,
        *(random.integers(2**width, size=200) >> random.integers(width, size=200)).tolist(),
    ]
    block = Log2(width)
    levels, latency = through_pipe(block, values)
    assert (levels, latency) == ([log2(value) for value in values], block.latency)
    assert max(abs(log2(v) / 64 - math.log2(v)) for v in values if v) < 0.053


@settings(max_examples=15)
@given(
    st.sampled_from([0.001, 0.04, 0.9, 1.1, 6.3]),
    st.booleans(),
    st.sampled_from([1, 3, 4]),
    st.lists(st.sampled_from([-128, 127, 127, -128, 0, 5]), min_size=24, max_size=60),
)
def test_one_pole_equals_its_model_at_full_scale(warped, high_pass, slots, values):
    pole = Pole.at(warped)
    block = OnePole(pole, 8, slots, high_pass=high_pass)
    outputs, latency = through_pipe(block, values, every=math.ceil(4 / slots))
    assert latency == OnePole.LATENCY
    for slot in range(slots):
        model = OnePoleModel(pole, high_pass=high_pass)
        assert outputs[slot::slots] == model.run(values[slot::slots])


@pytest.mark.parametrize(("slots", "length", "every"), [(1, 1, 2), (2, 1, 1), (3, 5, 1)])
def test_channel_delay(slots, length, every):
    values = list(range(1, 40))
    outputs, _ = through_pipe(ChannelDelay(signed(8), slots, length), values, every=every)
    assert outputs == ([0] * slots * length + values)[: len(values)]


@pytest.mark.parametrize("slots", [1, 2, 5])
def test_position(slots):
    block = Position(slots)

    async def bench(ctx):
        ctx.set(block.step, 1)
        for beat in range(20):
            assert (ctx.get(block.time), ctx.get(block.slot)) == divmod(beat, slots)
            assert ctx.get(block.last) == (beat % slots == slots - 1)
            await ctx.tick()

    run_bench(block, bench)


def test_pacer_keeps_an_awkward_rate_with_no_drift():
    pacer = Pacer(24414.0625, 1_000_000)

    async def bench(ctx):
        return np.flatnonzero([(await ctx.tick().sample(pacer.tick))[-1] for _ in range(5000)])

    ticks = run_bench(pacer, bench)
    assert len(ticks) == 123
    assert np.ptp(ticks - np.arange(123) * 1e6 / 24414.0625) < 1

"""The refractory counter, the time stamp and the SPI port."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rheobase.gateware.tt_detector.refractory import Refractory
from rheobase.gateware.tt_detector.spi import SpiSettings
from rheobase.gateware.tt_detector.time_stamp import TimeStamp
from tests.bench import run_bench


@pytest.mark.parametrize(("length", "distance"), [(0, 53), (1, 4), (2, 5), (50, 53), (255, 258)])
def test_pulses_keep_their_distance(length, distance):
    block = Refractory(1)

    async def bench(ctx):
        ctx.set(block.length, length)
        ctx.set(block.crossing, 1)
        pulses = []
        for count in range(2 * distance + 2):
            ctx.set(block.warming_up, count == 0)
            for tick in (1, 0):
                ctx.set(block.publish, tick)
                await ctx.tick()
            pulses.append(ctx.get(block.pulse))
        return np.flatnonzero(pulses).tolist()

    assert run_bench(block, bench) == [1, distance + 1, 2 * distance + 1]


@pytest.mark.parametrize("channels", [1, 3, 6])
def test_stamp_wraps_and_the_start_up_comes_once(channels):
    block = TimeStamp(channels)

    async def bench(ctx):
        for count, channel in np.ndindex(200, channels):
            ctx.set(block.publish, 0)
            await ctx.tick()
            outputs = [ctx.get(port) for port in (block.stamp, block.settling, block.warming_up)]
            assert outputs == [count % 128, count < 2, count < 48]
            assert ctx.get(block.channel) == channel
            ctx.set(block.publish, 1)
            await ctx.tick()

    run_bench(block, bench)


frame = st.tuples(st.integers(0, 2**52 - 1), st.sampled_from([0, 1, 8, 15, 16, 16, 17, 32, 52]))


@given(st.lists(frame, max_size=4), st.integers(2, 5))
@example([(0x8F01, 16), (0x7FFF, 15), (0x1, 1)], 4)
def test_spi_takes_the_first_sixteen_bits_of_a_whole_frame(frames, half_period):
    spi = SpiSettings(k=5, refractory=50)

    async def bench(ctx):
        expected = (5, 50)
        for value, length in frames:
            bits = f"{value:052b}"[52 - length :]
            ctx.set(spi.cs_n, 0)
            for count, bit in enumerate(bits, start=1):
                ctx.set(spi.mosi, int(bit))
                await ctx.tick().repeat(half_period)
                ctx.set(spi.sclk, 1)
                await ctx.tick().repeat(max(half_period, 3))
                if count == 16:
                    expected = int(bits[:4], 2), int(bits[8:16], 2)
                assert (ctx.get(spi.k), ctx.get(spi.refractory)) == expected
                ctx.set(spi.sclk, 0)
            ctx.set(spi.cs_n, 1)
            for sclk in (0, 1) * 17 + (0,):  # another device's traffic
                ctx.set(spi.sclk, sclk)
                await ctx.tick().repeat(2)
            assert (ctx.get(spi.k), ctx.get(spi.refractory)) == expected

    run_bench(spi, bench)

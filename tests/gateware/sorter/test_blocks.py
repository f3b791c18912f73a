"""The sorter's blocks in Amaranth's simulator."""

import numpy as np
import pytest
import pywt
from amaranth import signed
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.registers.table import RegisterTable
from rheobase.gateware.sorter.alignment import Alignment
from rheobase.gateware.sorter.history import History
from rheobase.gateware.sorter.nearest import Nearest
from rheobase.gateware.sorter.noise import Noise
from rheobase.gateware.sorter.wavelet import Wavelet
from rheobase.model.sorter import AlignmentModel, NoiseModel
from rheobase.model.wavelet import approximation
from rheobase.spec.registers import Register
from rheobase.spec.sorter import NOISE_GAIN_BITS, SorterParameters
from rheobase.spec.wavelet import margin
from tests.bench import run_bench, through_pipe

SMALL = SorterParameters(channels=1, rate_hz=10_000, width=16, units=4)


def shapes(seed, count):
    random = np.random.default_rng(seed)
    values = np.clip(random.standard_t(1.5, count) * 3000, -32767, 32767).astype(np.int64)
    muted = random.random(count) < 0.02
    spikes = (random.random(count) < 0.1) & ~muted
    columns = zip(values.tolist(), spikes.tolist(), muted.tolist(), strict=True)
    return values, spikes, muted, [{"value": v, "spike": s, "muted": m} for v, s, m in columns]


@pytest.mark.parametrize(("level", "length"), [(1, 8), (2, 32), (3, 48)])
def test_the_wavelet_is_pywavelets_even_at_its_largest(level, length):
    matrix = np.eye(length)
    for _ in range(level):
        matrix = pywt.dwt(matrix, "sym2", "periodization")[0]
    random = np.random.default_rng(0).integers(-32767, 32768, length)
    for window in (random, *(np.sign(matrix[:, 1]).astype(int) * top for top in (32767, -32767))):
        wrapped = np.pad(window, margin(level), "wrap").tolist()
        features, _ = through_pipe(Wavelet(16, level), wrapped)
        assert features == approximation(window, level).tolist()
        assert np.abs(features - window @ matrix).max() < 1.25 * level


@settings(max_examples=3)
@given(st.integers(0, 999))
def test_alignment_equals_the_model(seed):
    values, spikes, muted, samples = shapes(seed, 200)
    ends, latency = through_pipe(Alignment(SMALL), samples, every=4)
    expected = AlignmentModel(SMALL).feed(0, values, np.flatnonzero(spikes), muted)
    assert np.flatnonzero(ends).tolist() == expected != []
    assert latency == Alignment.LATENCY


@pytest.mark.parametrize(("offset", "peak"), [(-13, 0), (-12, -12), (18, 18), (19, 0)])
def test_the_peak_is_sought_from_12_samples_before_a_detection_to_18_after(offset, peak):
    p, samples = SorterParameters(channels=1), [{"value": 0} for _ in range(60)]
    samples[15], samples[15 + offset] = {"value": -10, "spike": 1}, {"value": -20}
    ends, _ = through_pipe(Alignment(p), samples, every=4)
    assert np.flatnonzero(ends).tolist() == [15 + peak + p.after_peak]


def test_noise_equals_the_model_through_all_its_gears():
    values, _, muted, samples = shapes(0, 1300)
    medians, latency = through_pipe(Noise(SMALL), samples, every=4)
    noted = slice(None, None, SMALL.history_frames)
    norms = [median * SMALL.noise_gain >> NOISE_GAIN_BITS for median in medians[noted]]
    assert norms == NoiseModel(SMALL).feed(0, values, muted)[noted]
    assert latency == Noise.LATENCY


def test_history_finds_each_channel_on_its_lane():
    p = SorterParameters(channels=11, lanes=3)
    history = History(p, signed(12), depth=2, every=4)

    async def bench(ctx):
        for frame in range(10):
            for slot in range(p.slots):
                for lane, port in enumerate(history.i):
                    ctx.set(port.valid, 1)
                    ctx.set(port.payload, 100 * frame + slot * p.lanes + lane)
                await ctx.tick()
        ctx.set(history.i[0].valid, 0)
        values = []
        for channel in range(p.channels):
            ctx.set(history.channel, channel)
            for frame in (7, 9):
                await ctx.tick()
                ctx.set(history.frame, frame % 8)
                await ctx.tick().repeat(History.LATENCY)
                values.append(ctx.get(history.value))
        return values

    assert run_bench(history, bench) == [100 * f + c for c in range(11) for f in (4, 8)]


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_nearest_finds_the_least_l1_distance(seed):
    random, nearest = np.random.default_rng(seed), Nearest(SMALL)
    differences = random.integers(-2, 3, (4, SMALL.features)) * (2**20 - 1)
    sizes, eligible = random.integers(0, 3, 4), random.random(4) < 0.7

    async def bench(ctx):
        for (unit, feature), difference in np.ndenumerate(differences):
            term = {"difference": int(difference), "last": feature == SMALL.features - 1}
            term |= {"unit": unit, "size": int(sizes[unit]), "eligible": bool(eligible[unit])}
            ctx.set(nearest.i.payload, term)
            ctx.set(nearest.i.valid, 1)
            await ctx.tick()
        ctx.set(nearest.i.valid, 0)
        await ctx.tick().repeat(Nearest.LATENCY - 1)
        return [ctx.get(getattr(nearest, n)) for n in ("found", "unit", "distance", "smallest")]

    found, unit, distance, smallest = run_bench(nearest, bench)
    distances = np.where(eligible & (sizes > 0), np.abs(differences).sum(axis=1), np.inf)
    assert smallest == sizes.argmin() and found == np.isfinite(distances.min())
    assert not found or (unit, distance) == (distances.argmin(), distances.min())


def test_a_table_starts_at_its_default_and_makes_the_bus_wait_while_held():
    table = RegisterTable(Register("t", "", 8, default=5, count=3))
    request, port = table.bus.request, table.port

    async def read(ctx, address):
        ctx.set(request.payload, {"address": address})
        ctx.set(request.valid, 1)
        (value,) = await ctx.tick().sample(table.bus.reply.payload).until(request.ready)
        ctx.set(request.valid, 0)
        return value

    async def bench(ctx):
        assert await read(ctx, 2) == 5
        for signal in (port.held, port.write, port.write_at, request.valid):
            ctx.set(signal, 1)
        ctx.set(port.new, 77)
        for _ in range(5):
            await ctx.tick()
            assert not ctx.get(request.ready)
        ctx.set(port.held, 0)
        return [await read(ctx, address) for address in range(3)]

    assert run_bench(table, bench) == [5, 77, 5]

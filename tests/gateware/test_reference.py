"""The common reference, in Amaranth's simulator, and its model against SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import trim_mean

from rheobase.gateware.reference import Reference
from rheobase.model.reference import ReferenceModel
from rheobase.spec.detector import DetectorParameters
from tests.bench import run_bench, spoiled_collisions

SHAPES = [
    {"channels": 6, "lanes": 1, "width": 16},
    {"channels": 7, "lanes": 3, "width": 4, "beat_clocks": 2},
    {"channels": 5, "lanes": 2, "width": 24, "beat_clocks": 2, "pipelined": False},
    {"channels": 4, "lanes": 4, "width": 16, "beat_clocks": 4},
]
FRAMES = 48


def through(block, p, pauses, values, stuck, doubtful, enable, group):
    """The values that come out, and the clocks from each frame's last beat to its last result."""
    lanes, slots = p["lanes"], math.ceil(p["channels"] / p["lanes"])

    def beats(array, filler):  # the padding would spoil a mean if it were let in
        array = np.broadcast_to(array, values.shape).astype(int)
        padding = ((0, 0), (0, slots * lanes - p["channels"]))
        return np.pad(array, padding, constant_values=filler).reshape(-1, lanes).tolist()

    def word(flags):
        return sum(flag << lane for lane, flag in enumerate(flags))

    given = beats(values, 7), beats(stuck, 0), beats(doubtful, 0), beats(enable, 1), beats(group, 0)
    starts = np.cumsum(p.get("beat_clocks", 1) + np.resize(pauses, len(given[0])))
    due = dict(zip(starts.tolist(), zip(*given, strict=True), strict=True))

    async def bench(ctx):
        results, clocks = [], []
        for clock in range(starts[-1] + block.latency + 9):
            ctx.set(block.i.valid, clock in due)
            if beat := due.get(clock):
                flags = {"stuck": word(beat[1]), "doubtful": word(beat[2])}
                ctx.set(block.i.payload, {"values": beat[0], **flags})
            if beat := due.get(clock - 1):
                ctx.set(block.enable, beat[3])
                ctx.set(block.group, beat[4])
            if ctx.get(block.o.valid):
                results.append(list(ctx.get(block.o.payload.values)))
                clocks.append(clock)
            await ctx.tick()
        return results, clocks

    with spoiled_collisions():
        results, clocks = run_bench(block, bench)
    waits = (clocks - starts)[slots - 1 :: slots]
    return np.reshape(results, (len(values), -1))[:, : p["channels"]], set(waits.tolist())


@pytest.mark.parametrize("p", SHAPES, ids=["one lane", "padded", "unpipelined", "one slot"])
@settings(max_examples=4)
@given(st.integers(0, 999), st.lists(st.sampled_from([0, 0, 0, 1, 9]), min_size=1, max_size=7))
def test_it_equals_the_model_at_any_pace(p, seed, pauses):
    rng, shape = np.random.default_rng(seed), (FRAMES, p["channels"])
    bits = DetectorParameters(width=p["width"]).filtered_bits
    largest = 2 ** (bits - 1) - 1
    values = np.clip(rng.standard_cauchy(shape) * largest / 4, -largest, largest).astype(np.int64)
    values[5:30, 0] = rng.integers(-2, 3, 25)
    stuck, doubtful = rng.random((2, *shape)) < rng.choice([0, 0.2, 0.7], (2, FRAMES, 1))
    enable, group = rng.random(shape[1]) < 0.9, rng.choice([-1, 0, 0, 0, 0, 2], shape[1])
    block = Reference(**p, groups=3, filtered_bits=bits, stuck_frames=1)
    found, waits = through(block, p, pauses, values, stuck, doubtful, enable, group)
    model = ReferenceModel(group, width=p["width"], filtered_bits=bits, guarded=True)
    pieces = (slice(0, 17), slice(17, 17), slice(17, None))
    expected = [model.run(values[at], stuck[at], doubtful[at], enable) for at in pieces]
    assert found.tolist() == np.concatenate(expected).tolist()
    assert waits == {block.latency}


@pytest.mark.parametrize("settings", [{"channels": 1}, {"channels": 4096, "lanes": 2049}])
def test_the_clock_checks_allow_for_its_latency(settings):
    p = DetectorParameters(**settings, width=32, reference="mean")
    assert Reference(p).latency <= p.held_clocks


def referenced(values, group, *, stuck=False, doubtful=False, enable=True):
    values = np.atleast_2d(values)
    model = ReferenceModel(group, width=16, filtered_bits=16, guarded=True)
    flags = (np.broadcast_to(np.array(each, bool), values.shape) for each in (stuck, doubtful))
    return model.run(values, *flags, enable)


def test_the_model_subtracts_the_trimmed_mean_of_the_groups_other_channels():
    values = np.random.default_rng(0).integers(-20, 20, (200, 12)) * 401  # with ties
    result = referenced(values, [0] * 9 + [2, -1, -1])
    means = [trim_mean(np.delete(values[:, :9], own, 1), 1 / 8, axis=1) for own in range(9)]
    assert np.abs(result[:, :9] - (values[:, :9] - np.transpose(means))).max() == 0.5
    assert np.array_equal(result[:, 9:], values[:, 9:])


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({}, [-890, -870, 870, 970]),
        ({"enable": [1, 1, 1, 0]}, [-20, 20, 870, 970]),
        ({"stuck": [0, 0, 1, 1]}, [-15, 15, 870, 970]),
        ({"doubtful": [0, 0, 1, 1]}, [-15, 15, 870, 970]),
        ({"stuck": [0, 1, 1, 1]}, [10, 30, 900, 1000]),
        ({"doubtful": True}, [0, 0, 0, 0]),
    ],
)
def test_who_counts(flags, expected):
    assert referenced([10, 30, 900, 1000], [0] * 4, **flags).tolist() == [expected]


@pytest.mark.parametrize("channels", [2, 3, 4, 5, 16])
def test_noise_keeps_about_its_size_so_a_channel_that_leaves_moves_no_threshold(channels):
    noise = np.random.default_rng(0).normal(0, 100, (5000, channels)).astype(np.int64)
    assert 0.85 < referenced(noise, [0] * channels).std() / 100 < 1.25

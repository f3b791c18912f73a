"""The digital lines' blocks, against their models and the decoder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.lines import EdgeScanner, Lines, SyncCode
from rheobase.host.sync import decode
from rheobase.model.lines import sync_edges
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.spec.link import Kind
from tests.bench import run_bench

FRAME_CLOCKS, SLOT = 40, 4


def started(inputs, frames, frame_clocks=FRAME_CLOCKS):
    """Frame n begins in clock `frame_clocks` × (n + 1)."""
    simulation = AmaranthSimulation(Lines(inputs, SLOT))
    simulation.drive("running", 1)
    simulation.drive("enabled", 2**inputs - 1)
    begins = frame_clocks * np.arange(1, frames + 1)
    simulation.drive("frame_begins", [1, 0] * frames, np.c_[begins, begins + 1].ravel())
    return simulation


def edges_of(events):
    return events[events["kind"] == Kind.EDGE][["time", "channel", "unit"]].tolist()


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([1, 3, 4, 8]), st.integers(0, 2**32))
def test_each_edge_has_the_frame_under_way_or_one_just_begun(inputs, seed):
    random, simulation = np.random.default_rng(seed), started(inputs, 30)
    least, words = 3 * inputs + 1, random.integers(2**inputs, size=12)
    clocks = FRAME_CLOCKS + np.cumsum(random.integers(least, 90, len(words)))
    simulation.drive("pins__ttl", words, clocks)
    simulation.run(FRAME_CLOCKS * 30)
    told = edges_of(simulation.take("o").values)
    for line in range(inputs):
        levels = words >> line & 1
        changed = np.diff(levels, prepend=0) != 0
        stamps, _, seen = np.reshape([each for each in told if each[1] == line], (-1, 3)).T
        assert seen.tolist() == levels[changed].tolist()
        early = clocks[changed] / FRAME_CLOCKS - 1 - stamps
        assert ((-least / FRAME_CLOCKS <= early) & (early < 1)).all()
    assert simulation.take("edges").values[-1] == len(told)


def test_a_line_that_starts_high_rises_in_frame_0_and_one_that_is_off_never():
    simulation = started(4, 3)
    simulation.drive("enabled", 0b0111)
    simulation.drive("pins__ttl", [0b1111, 0b1010, 0b1000], [0, 10, 100])
    simulation.run(160)
    assert edges_of(simulation.take("o").values) == [(0, 1, 1), (1, 1, 0)]


def test_the_designs_events_keep_their_clocks_and_the_edges_wait():
    simulation = started(4, 3)
    simulation.drive("pins__ttl", 0b1111, 50)
    simulation.send("i", {"time": range(12), "channel": 9, "unit": 0, "kind": Kind.TRIGGER}, 50)
    simulation.run(120)
    clocks, events = simulation.take("o")
    assert (clocks[:12].tolist(), events["time"][:12].tolist()) == ([*range(50, 62)], [*range(12)])
    assert sorted(edges_of(events)) == [(0, line, 1) for line in range(4)]


@pytest.mark.parametrize("obstacle", ["crowded", "stalled"])
def test_edges_that_cannot_be_delivered_are_counted(obstacle):
    simulation = started(4, 10)
    simulation.drive("pins__ttl", [5, 0] * 30, 60 + 4 * np.arange(60))
    if obstacle == "crowded":
        simulation.drive("crowded", [1, 0], [100, 200])
    else:
        simulation.throttle("o", np.abs(np.arange(400) - 150) > 50)
    simulation.run(400)
    told = edges_of(simulation.take("o").values)
    assert 20 < len(told) < 80
    assert simulation.take("edges").values[-1] == 120
    assert {line: level for _, line, level in told} == {0: 0, 2: 0}


def test_a_level_as_long_as_a_scan_is_seen_in_any_turn():
    scanner = EdgeScanner(4)

    async def bench(ctx):
        for signal in (scanner.watching, scanner.ready, scanner.enabled):
            ctx.set(signal, -1)
        for _ in range(4):
            for word, clocks in ((15, 4), (0, 9)):
                ctx.set(scanner.pins, word)
                await ctx.tick().repeat(clocks)
        assert ctx.get(scanner.edges) == 4 * 8

    run_bench(scanner, bench)


def test_the_output_is_the_models_and_falls_with_the_run():
    frames, simulation = 2 * 64 * SLOT + 24 * SLOT + 1, started(1, 700, frame_clocks=4)
    simulation.drive("tag", 0xA5C3)
    simulation.drive("running", 0, 4 * (frames + 1))
    simulation.run(4 * 700)
    clocks = simulation.take("pins__sync_out").cycles[1:]
    assert (clocks // 4 - 1).tolist() == sync_edges(frames, SLOT, 0xA5C3).tolist()


def test_a_word_far_past_the_wrap_of_32_bits_is_decoded():
    code, first, changes = SyncCode(1024), 0xFEDCBA * 64 * 1024, []

    async def bench(ctx):
        ctx.set(code.running, 1)
        ctx.set(code.tag, 77)
        for frame in range(first, first + 2 * 64 * 1024, 256):
            ctx.set(code.frame, frame)
            await ctx.tick().repeat(2)
            if ctx.get(code.o) != len(changes) % 2:
                changes.append((frame - first) / 30_000)

    run_bench(code, bench)
    assert decode(changes, 1024 / 30_000, 77).to_run(0) == pytest.approx(first / 30_000, abs=1e-6)

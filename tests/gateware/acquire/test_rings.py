"""The rings and their arbiters, against plain queues and the SRAM's rules."""

from collections import deque
from functools import cache

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rheobase.designs.acquire.devices.sram import Sram, SramTiming
from rheobase.gateware.acquire.arbiters import ARBITERS, DynamicArbiter, StaticArbiter
from rheobase.gateware.acquire.rings import SramRings
from tests.bench import run_bench

ADDRESS_BITS, RING, DRAIN = 3, 4, 180
STIMULUS_WRITE, STIMULUS_READ, RECORD_WRITE, RECORD_READ = 1, 2, 4, 8
WRITES, READS = STIMULUS_WRITE | RECORD_WRITE, STIMULUS_READ | RECORD_READ


@cache
def rig(arbiter, oe_wired):
    """One simulator for all examples, since making one takes longer than running it."""
    m, job = Module(), {}
    m.submodules.rings = rings = SramRings(ADDRESS_BITS, arbiter, oe_wired=oe_wired)
    m.submodules.sram = sram = Sram(ADDRESS_BITS, 50_000_000, SramTiming(oe_wired=oe_wired))
    wiring.connect(m, rings.sram, sram.pins)

    async def bench(ctx):
        ports, queues, offered = (rings.stimuli, rings.records), (deque(), deque()), [False] * 2
        rooms = RING + 1, RING + 1 + ARBITERS[arbiter].QUEUE_BYTES
        job["moved"], job["deepest"] = moved, deepest = [0, 0], [0, 0]
        for wishes, clocks in [*job["plan"], (READS, DRAIN)]:
            for _ in range(clocks):
                if clocks == DRAIN and not any([*queues, *offered]):
                    break
                for side, port in enumerate(ports):
                    offered[side] |= bool(wishes >> 2 * side & 1)
                    ctx.set(port.i.valid, offered[side])
                    ctx.set(port.i.payload, (37 * moved[side] + 101 * side) % 256)
                    ctx.set(port.o.ready, wishes >> 2 * side + 1 & 1)
                for side, port in enumerate(ports):
                    if ctx.get(port.o.valid) and ctx.get(port.o.ready):
                        assert ctx.get(port.o.payload) == queues[side].popleft()
                    if offered[side] and ctx.get(port.i.ready):
                        queues[side].append(ctx.get(port.i.payload))
                        offered[side], moved[side] = False, moved[side] + 1
                    deepest[side] = max(deepest[side], len(queues[side]))
                    assert len(queues[side]) <= rooms[side]
                await ctx.tick()
                assert not (queues[0] and ctx.get(rings.stimuli_idle))
                assert not (queues[1] and ctx.get(rings.records_idle))
        assert not any(queues) and not any(offered)
        assert ctx.get(rings.stimuli_idle) and ctx.get(rings.records_idle)
        assert ctx.get(sram.faults.as_value()) == 0

    simulator = Simulator(m)
    simulator.add_clock(20e-9)
    simulator.add_testbench(bench)
    return simulator, job


def play(arbiter, plan, oe_wired=True):
    """Each step of `plan` is who wants to move bytes, and for how many clocks."""
    simulator, job = rig(arbiter, oe_wired)
    job["plan"] = plan
    if "moved" in job:
        simulator.reset()
    simulator.run()
    return job


FULL_THEN_EMPTY = [(WRITES, 70), (READS, 160), (WRITES, 70), (WRITES | READS, 60)]


@pytest.mark.parametrize("oe_wired", [True, False], ids=["wired", "grounded"])
@pytest.mark.parametrize("arbiter", ARBITERS)
@given(plan=st.lists(st.tuples(st.integers(0, 15), st.integers(1, 50)), min_size=4, max_size=14))
@settings(max_examples=20)
@example(plan=FULL_THEN_EMPTY)
def test_both_rings_are_plain_queues(arbiter, oe_wired, plan):
    play(arbiter, plan, oe_wired)


@pytest.mark.parametrize(("arbiter", "records"), [("static", 5), ("dynamic", 17)])
def test_they_fill_to_the_last_byte_and_wrap(arbiter, records):
    job = play(arbiter, FULL_THEN_EMPTY)
    assert job["deepest"] == [5, records]
    assert min(job["moved"]) > 3 * RING


@pytest.mark.parametrize("arbiter", ARBITERS)
def test_the_first_byte_bypasses_the_sram_and_records_take_its_upper_half(arbiter):
    rings = SramRings(ADDRESS_BITS, arbiter)

    async def bench(ctx):
        written = []
        for port in (rings.records, rings.stimuli):
            for byte in (7, 8, 9):
                ctx.set(port.i.payload, byte)
                for clock in range(12):
                    taken = clock and not ctx.get(port.i.valid)
                    ctx.set(port.i.valid, not taken)
                    *_, ready, we_n, address, data = await ctx.tick().sample(
                        port.i.ready, rings.sram.we_n, rings.sram.address, rings.sram.data.o
                    )
                    ctx.set(port.i.valid, not (taken or ready))
                    written += [(address, data)] * (not we_n)
        return written

    assert run_bench(rings, bench) == [(4, 8), (5, 9), (0, 8), (1, 9)]


def grants(arbiter, wishes):
    async def bench(ctx):
        granted = []
        for wish in wishes:
            ctx.set(arbiter.wanted.as_value(), wish)
            granted.append(ctx.get(arbiter.granted.as_value()))
            await ctx.tick()
        return granted

    return run_bench(arbiter, bench)


def test_the_static_timetable():
    round_ = [STIMULUS_WRITE, 0, STIMULUS_READ, 0, RECORD_READ, 0, RECORD_WRITE, 0]
    assert grants(StaticArbiter(), [15] * 16) == 2 * round_
    assert grants(StaticArbiter(), [RECORD_WRITE] * 8) == [0] * 6 + [RECORD_WRITE, 0]


def test_the_dynamic_arbiter_serves_a_lone_request_at_once_and_others_in_turn():
    lone = [0, RECORD_WRITE, RECORD_WRITE, RECORD_WRITE, 0, 0, STIMULUS_READ]
    assert grants(DynamicArbiter(), lone) == [0, RECORD_WRITE, 0, RECORD_WRITE, 0, 0, STIMULUS_READ]
    round_ = [RECORD_READ, 0, STIMULUS_READ, 0, RECORD_WRITE, 0, STIMULUS_WRITE, 0]
    assert grants(DynamicArbiter(), [15] * 16) == 2 * round_

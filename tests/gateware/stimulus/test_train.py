"""One generator, and the interlock."""

from itertools import groupby, pairwise

import numpy as np
from amaranth import ClockDomain, Module
from hypothesis import given
from hypothesis import strategies as st

from rheobase.gateware.stimulus.interlock import Interlock
from rheobase.gateware.stimulus.train import PulseTrain
from tests.bench import run_bench

STEP_CLOCKS = 3
CEILING = 8
SHAPES = st.fixed_dictionaries(
    {key: st.integers(0, 3) for key in ("delay", "phase", "gap", "rest", "pulses")}
    | {"period": st.integers(0, 15)}
)


def drawn(delay, phase, gap, period, rest, pulses, biphasic):
    """A letter a step: 1 and 2 for the phases, and - while otherwise busy."""
    pulse = "1" * phase + ("-" * gap + "2" * phase if biphasic else "")
    if not phase or len(pulse) > period:
        return "-" * (delay + rest)
    return "-" * delay + pulse.ljust(period, "-") * (pulses - 1) + pulse + "-" * rest


@given(SHAPES, st.booleans())
def test_the_train_has_its_shape_and_ignores_a_start_while_busy(shape, biphasic):
    train = PulseTrain(4, 2, biphasic=biphasic)

    async def bench(ctx):
        ctx.set(train.shape, shape)
        ctx.set(train.armed, 1)
        ctx.set(train.beat, 0)
        letters = ""
        while True:
            ctx.set(train.start, 1)
            await ctx.tick()
            ctx.set(train.start, 0)
            ctx.set(train.step, 1)
            await ctx.tick()
            ctx.set(train.step, 0)
            await ctx.tick()
            if not ctx.get(train.busy):
                return letters
            letters += "-12"[ctx.get(train.phase1 + 2 * train.phase2)]

    assert run_bench(train, bench) == drawn(**shape, biphasic=biphasic)


def under_random_inputs(seed, *, resets):
    """Both pins, disarming and reset in every clock, with uneven steps and changing settings."""
    m, train, random = Module(), PulseTrain(4, 2, ceiling=CEILING), np.random.default_rng(seed)
    m.domains.sync = sync = ClockDomain()
    m.submodules.train = train

    async def bench(ctx):
        rows, next_step = [], 0
        for clock in range(3000):
            disarmed, mute, reset = (random.random(3) < [0.02, 0.02, 0.01 * resets]).tolist()
            shape = {key: int(random.integers(4)) for key in ("delay", "phase", "gap", "rest")}
            ctx.set(train.shape, shape | {"period": int(random.integers(4, 12)), "pulses": 3})
            ctx.set(train.step, clock == next_step)
            next_step += (clock == next_step) * int(random.integers(STEP_CLOCKS, 7))
            ctx.set(train.start, bool(random.random() < 0.3))
            ctx.set(train.restart, disarmed and clock % 2)
            for port, level in ((train.armed, not disarmed), (sync.rst, reset), (train.mute, mute)):
                ctx.set(port, level)
            rows.append((ctx.get(train.phase1), ctx.get(train.phase2), disarmed, reset))
            await ctx.tick()
        return np.array(rows, bool).T

    return run_bench(m, bench)


def test_the_phases_never_touch_and_disarming_or_reset_cuts_them():
    first, second, disarmed, reset = under_random_inputs(0, resets=True)
    assert min(first.sum(), second.sum()) > 100
    assert not (np.convolve(first, [1, 1, 1], "same").astype(bool) & second).any()
    assert not first[disarmed | reset].any() and not second[reset].any()
    assert first[np.roll(disarmed, -1)].any() and second[np.roll(reset, -1)].any()


def test_every_pulse_is_balanced_to_the_clock_and_keeps_to_the_ceiling():
    first, second, disarmed, _ = under_random_inputs(1, resets=False)
    runs = [(pin, len(list(run))) for pin, run in groupby(first + 2 * second) if pin][:-1]
    assert {length for _, length in runs} == set(range(1, CEILING + 1))
    assert all((a[0], b[0], a[1]) == (1, 2, b[1]) for a, b in list(pairwise(runs))[::2])
    assert second[disarmed].any()


def test_only_a_request_arms_the_interlock():
    lock = Interlock(silence=10)

    async def bench(ctx):
        async def after(clocks, **inputs):
            for name, value in inputs.items():
                ctx.set(lock.request.valid if name == "arm" else getattr(lock, name), value)
            await ctx.tick()
            ctx.set(lock.request.valid, 0)
            for _ in range(clocks - 1):
                await ctx.tick()
            return ctx.get(lock.armed), ctx.get(lock.silenced)

        ctx.set(lock.request.payload, 1)
        assert await after(30, host_alive=1, running=1) == (0, 0)
        assert await after(30, arm=1) == (1, 0)
        assert await after(9, host_alive=0) == (1, 0)
        assert await after(1) == (0, 1)
        assert await after(30, host_alive=1) == (0, 1)  # the host's return is not enough
        assert await after(1, arm=1) == (1, 0)
        assert await after(1, running=0) == (0, 0)
        assert await after(5, running=1) == (0, 0)  # nor is the next run
        await after(5, running=0)
        assert await after(5, arm=1) == (0, 0)
        assert await after(1, running=1) == (1, 0)
        assert await after(1, fault=1) == (0, 0)
        assert await after(1, arm=1) == (0, 0)  # not while the fault lasts
        assert await after(5, fault=0) == (0, 0)  # nor when it has passed
        assert await after(1, arm=1) == (1, 0)

    run_bench(lock, bench)

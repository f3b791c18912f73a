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
SHAPES = st.fixed_dictionaries(
    {key: st.integers(0, 3) for key in ("delay", "phase", "gap", "rest", "pulses")}
    | {"period": st.integers(0, 12)}
)


def drawn(delay, phase, gap, period, rest, pulses):
    """A letter a step: 1 and 2 for the phases, and - while otherwise busy."""
    pulse = "1" * max(phase, 1) + "-" * gap + "2" * max(phase, 1)
    return "-" * delay + pulse.ljust(period, "-") * (pulses - 1) + pulse + "-" * rest


@given(SHAPES)
def test_the_train_has_its_shape_and_ignores_a_start_while_busy(shape):
    train = PulseTrain(4, 2)

    async def bench(ctx):
        ctx.set(train.shape, shape)
        ctx.set(train.armed, 1)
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

    assert run_bench(train, bench) == drawn(**shape)


def under_random_inputs(seed, *, disturbed):
    """Both pins and whether they must be low, in every clock, with ever-changing settings."""
    m, train, random = Module(), PulseTrain(2, 2), np.random.default_rng(seed)
    m.domains.sync = sync = ClockDomain()
    m.submodules.train = train

    async def bench(ctx):
        rows = []
        for clock in range(1500):
            disarmed, reset, mute = (random.random(3) < 0.01 * disturbed).tolist()
            ctx.set(train.shape.as_value(), int(random.integers(2**12)))
            ctx.set(train.step, clock % STEP_CLOCKS == 0)
            ctx.set(train.start, bool(random.random() < 0.3))
            for port, level in ((train.armed, not disarmed), (sync.rst, reset), (train.mute, mute)):
                ctx.set(port, level)
            rows.append((ctx.get(train.phase1), ctx.get(train.phase2), disarmed or reset))
            await ctx.tick()
        return np.array(rows, bool).T

    return run_bench(m, bench)


def test_the_phases_never_touch_and_are_low_when_disarmed_or_in_reset():
    first, second, off = under_random_inputs(0, disturbed=True)
    assert min(first.sum(), second.sum()) > 100
    assert not (np.convolve(first, [1, 1, 1], "same").astype(bool) & second).any()
    assert not (first | second)[off].any()
    assert (first | second)[np.roll(off, -1)].any()  # so some were cut short


def test_a_pulse_is_balanced_even_if_its_settings_change_meanwhile():
    first, second, _ = under_random_inputs(1, disturbed=False)
    runs = [(pin, len(list(run))) for pin, run in groupby(first + 2 * second) if pin][:-1]
    pulses = list(pairwise(runs))[::2]
    assert len({length for _, length in runs}) == 3
    assert all((a[0], b[0], a[1]) == (1, 2, b[1]) for a, b in pulses)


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

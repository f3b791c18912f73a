"""The limits, the draw of shams and the queue's room for pairs, in Amaranth's simulator."""

from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.queues import EventQueue
from rheobase.gateware.stimulus.limits import Limits
from rheobase.gateware.stimulus.shams import Shams
from rheobase.spec.link import Kind
from rheobase.spec.shams import STIRRING, Draws, xorshift
from tests.bench import run_bench


def test_the_generator_is_marsaglias():
    assert xorshift(2463534242) == 723471715  # the first value from his paper's seed


@settings(max_examples=5)
@given(st.integers(0, 2**31 - 1), st.integers(0, 2**16))
def test_shams_are_the_models(seed, share):
    shams, draws = Shams(), Draws(seed)

    async def bench(ctx):
        ctx.set(shams.seed, seed)
        ctx.set(shams.share, share)
        await ctx.tick().repeat(STIRRING + 3)
        ctx.set(shams.drawn, 1)
        return [(await ctx.tick().sample(shams.sham))[-1] for _ in range(40)]

    assert run_bench(shams, bench) == [draws.next() < share for _ in range(40)]


def test_one_calm_train_ends_a_streak_and_a_sham_is_no_stimulus():
    limits = Limits(prompt_frames=3, runaway_bits=2, stimuli_bits=3)

    async def bench(ctx):
        async def train(calm_frames, sham=0):
            for artefact in [1, *[0] * calm_frames]:
                ctx.set(limits.artefact, artefact)
                ctx.set(limits.step, 1)
                await ctx.tick()
            for port, level in ((limits.step, 0), (limits.sham, sham), (limits.start, 1)):
                ctx.set(port, level)
            await ctx.tick()
            ctx.set(limits.start, 0)
            return ctx.get(limits.ran_away), ctx.get(limits.spent)

        for port, value in ((limits.armed, 1), (limits.runaway, 2), (limits.most_stimuli, 4)):
            ctx.set(port, value)
        return [await train(*each) for each in ([3], [4], [3], [9, 1], [3], [0])]

    assert run_bench(limits, bench) == [(0, 0)] * 4 + [(0, 1), (1, 1)]


def test_spikes_leave_room_for_triggers_which_are_lost_only_in_pairs():
    queue, pair = EventQueue(4, lossless=False, pairs=True), [Kind.TRIGGER, Kind.STIMULUS]

    async def bench(ctx):
        ctx.set(queue.i.valid, 1)
        for kind in [*[Kind.SPIKE] * 6, *pair * 4]:
            ctx.set(queue.i.payload.kind, kind)
            await ctx.tick()
        ctx.set(queue.i.valid, 0)
        ctx.set(queue.o.ready, 1)
        left = [
            (await ctx.tick().sample(queue.o.valid, queue.o.payload.kind))[2:] for _ in range(12)
        ]
        return [kind for valid, kind in left if valid], ctx.get(queue.lost)

    assert run_bench(queue, bench) == ([*[Kind.SPIKE] * 4, *pair * 2], 6)

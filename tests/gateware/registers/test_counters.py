import numpy as np
import pytest

from rheobase.gateware.registers.counters import CounterArray
from rheobase.spec.registers import Register
from tests.bench import run_bench


@pytest.mark.parametrize(("slots", "lanes", "busy"), [(1, 2, 1), (2, 3, 0.6), (5, 2, 1)])
def test_a_read_gives_the_count_so_far_while_the_lanes_run(slots, lanes, busy):
    counters = CounterArray(Register("count", "", 16, count=slots * lanes, writable=False), lanes)
    request, random = counters.bus.request, np.random.default_rng(0)

    async def bench(ctx):
        counts, turn, index, reads = np.zeros((slots, lanes), int), 0, 0, []
        earlier = counts.copy()
        ctx.set(request.valid, 1)
        for clock in range(600):
            restart, step, hits = (
                clock % 97 == 96,
                random.random() < busy,
                random.integers(2**lanes),
            )
            ctx.set(counters.restart, restart)
            ctx.set(counters.step, step)
            ctx.set(counters.hits, int(hits))
            ctx.set(request.payload.address, index)
            if ctx.get(request.ready):
                reads.append((ctx.get(counters.bus.reply.payload), earlier.flat[index]))
                index = int(random.integers(slots * lanes))
            await ctx.tick()
            earlier = counts.copy()
            if restart:
                counts[:], turn = 0, 0
            elif step:
                counts[turn] += hits >> np.arange(lanes) & 1
                turn = (turn + 1) % slots
        return np.array(reads)

    read, expected = run_bench(counters, bench).T
    assert read.tolist() == expected.tolist()
    assert len(read) > 60 and read.max() > 5

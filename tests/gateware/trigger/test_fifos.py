"""The FIFOs alone, with stamps so narrow that they wrap all the time."""

from hypothesis import example, given
from hypothesis import strategies as st

from rheobase.gateware.stimulus.fifos import StampFifos
from rheobase.gateware.trigger.stamped_edges import StampedEdges
from rheobase.model.bursts import TriggerModel
from rheobase.spec.trigger import Rule
from tests.bench import run_bench

UNITS, STAMP_BITS, QUARTER = 3, 5, 8


def by_definition(spikes, counts, windows):
    """Whether the last `count` spikes since a unit's last firing lie within its window."""
    since, fired = {unit: [] for unit in range(UNITS)}, []
    for time, unit in spikes:
        since[unit].append(time)
        close = [each for each in since[unit] if time - each <= windows[unit]]
        fired.append(0 < counts[unit] <= len(close))
        if fired[-1]:
            since[unit] = []
    return fired


def by_circuit(spikes, counts, windows, depth):
    """Each spike's verdict, and how many clocks it took. Spikes do not wait for the sweeps."""
    fifos = StampFifos(UNITS, depth, STAMP_BITS)

    async def bench(ctx):
        now, verdicts = 0, []
        for time, unit in spikes:
            while now // QUARTER < time // QUARTER:
                while ctx.get(fifos.sweeping):
                    await ctx.tick()
                now = min(time, now + QUARTER)
                ctx.set(fifos.time, now)
            ctx.set(fifos.time, now := time)
            ctx.set(fifos.spikes.payload, {"unit": unit, "stamp": time})
            ctx.set(fifos.spikes.valid, 1)
            ctx.set(fifos.count, counts[unit])
            ctx.set(fifos.window, windows[unit])
            clocks, swept = 1, ctx.get(fifos.sweeping)
            while not ctx.get(fifos.spikes.ready):
                await ctx.tick()
                clocks += 1
            verdicts.append((bool(ctx.get(fifos.fire)), None if swept else clocks))
            await ctx.tick()
            ctx.set(fifos.spikes.valid, 0)
        return verdicts

    return run_bench(fifos, bench)


GAPS = st.one_of(st.integers(0, 3), st.integers(0, 3), st.sampled_from([7, 8, 15, 31, 32, 33, 64]))


@given(
    st.lists(st.tuples(GAPS, st.integers(0, UNITS - 1)), min_size=20, max_size=50),
    st.lists(st.integers(0, 4), min_size=UNITS, max_size=UNITS),
    st.lists(st.integers(0, QUARTER - 1), min_size=UNITS, max_size=UNITS),
)
@example([(0, 0), (1, 0), (32, 0), (0, 0), (0, 0)], [3, 0, 0], [7, 0, 0])  # a silence of one wrap
@example([(11, 0)] * 12, [4, 0, 0], [7, 0, 0])  # a full FIFO that spans a wrap
@example([(1, 0)] * 4 + [(0, 0)] * 2, [3, 0, 0], [0, 0, 0])  # a burst into a full FIFO
def test_it_fires_by_the_rule_across_wraps_and_silences(steps, counts, windows):
    spikes = [(sum(gap for gap, _ in steps[: n + 1]), unit) for n, (_, unit) in enumerate(steps)]
    depth = max(*counts, 1)
    model = TriggerModel(Rule(UNITS, 0, depth, 1, tuple(counts), tuple(windows)))
    fired, clocks = zip(*by_circuit(spikes, counts, windows, depth), strict=True)
    expected = by_definition(spikes, counts, windows)
    assert list(fired) == [model.fires(time, 0, unit) for time, unit in spikes] == expected
    assert set(clocks) <= {None, StampFifos.CLOCKS}


def test_edges_on_every_pin_at_once_are_stamped_or_counted():
    edges, clocks = StampedEdges(3, 256), 300

    async def bench(ctx):
        spikes, dropped, clock = [], 0, 0
        while clock <= clocks or not ctx.get(edges.idle):
            ctx.set(edges.rose, 0b111 * (clock < clocks))
            ctx.set(edges.time, clock)
            ctx.set(edges.spikes.ready, clock >= clocks)
            if ctx.get(edges.spikes.valid & edges.spikes.ready):
                spike = ctx.get(edges.spikes.payload)
                spikes.append((spike.time, spike.unit))
            dropped += ctx.get(edges.dropped)
            await ctx.tick()
            clock += 1
        return spikes, dropped

    spikes, dropped = run_bench(edges, bench)
    assert dropped > 0
    assert spikes == [(time, unit) for time in range(clocks) for unit in range(3)][:-dropped]

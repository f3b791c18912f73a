import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rheobase.gateware.edges import RisingEdges
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.simulator.pulses import PinFeed, pulse_levels

PULSES = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 2)), max_size=12)


def dense(trace, length):
    levels = np.zeros(length, int)
    for cycle, value in zip(*trace, strict=True):
        levels[cycle:] = value
    return levels


def painted(pulses, clocks):
    levels = np.zeros(50, int)
    for start, pin in pulses:
        levels[start : start + clocks] |= 1 << pin
    return levels


def levels_of(pulses, clocks):
    return pulse_levels([start for start, _ in pulses], [pin for _, pin in pulses], clocks)


@given(PULSES, st.integers(1, 5))
def test_levels_are_the_pulses_painted_over_each_other(pulses, clocks):
    assert dense(levels_of(pulses, clocks), 50).tolist() == painted(pulses, clocks).tolist()


@given(PULSES)
def test_each_run_of_a_feed_gives_every_edge_once(pulses):
    levels = painted(pulses, 2)
    edges = np.pad(levels & ~np.r_[0, levels[:-1]], (RisingEdges.LATENCY, 0))[:50]
    feed = PinFeed("pins", levels_of(pulses, 2))
    with AmaranthSimulation(RisingEdges(3)) as simulation:
        for _ in range(2):
            feed.rewind(simulation)
            for _ in range(10):
                feed.top_up(simulation, 5)
                simulation.run(5)
        assert dense(simulation.take("rose"), 100).tolist() == [*edges, *edges]

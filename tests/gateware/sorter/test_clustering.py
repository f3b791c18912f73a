"""The clustering engine with its tables, in Amaranth's simulator."""

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring

from rheobase.gateware.registers.table import RegisterTable
from rheobase.gateware.sorter.clustering import TABLES, Clustering
from rheobase.model.clusters import ClustersModel
from rheobase.spec.link import Kind
from rheobase.spec.sorter import MERGED, SorterParameters
from tests.bench import run_bench

SMALL = SorterParameters(channels=1, rate_hz=5000, units=3)
LARGEST = 2 ** (SMALL.feature_bits - 1) - 1


def circuit_labels(vectors, noise):
    m, engine = Module(), Clustering(SMALL)
    m.submodules.engine = engine
    for name in TABLES:
        m.submodules[name] = table = RegisterTable(SMALL.registers()[name])
        wiring.connect(m, getattr(engine, name), table.port)
    labels = engine.labels

    async def bench(ctx):
        for signal, value in ((engine.t1, 48), (engine.t2, 32), (engine.noise, noise)):
            ctx.set(signal, value)
        ctx.set(labels.ready, 1)
        await ctx.tick().repeat(SMALL.units * SMALL.features)
        found = []
        for vector in vectors:
            ctx.set(engine.start, 1)
            await ctx.tick()
            ctx.set(engine.start, 0)
            ctx.set(engine.features.valid, 1)
            for feature in vector:
                ctx.set(engine.features.payload, feature)
                await ctx.tick()
            ctx.set(engine.features.valid, 0)
            for _ in range(2):
                (label,) = await ctx.tick().sample(labels.payload).until(labels.valid)
                found.append((label.unit, label.kind))
                if label.kind == Kind.SPIKE:
                    break
        return found

    return run_bench(m, bench)


def model_labels(vectors, noise):
    model, found = ClustersModel(SMALL), []
    for vector in vectors:
        unit, absorbed = model.sort(np.array(vector), noise)
        found += [(absorbed, MERGED + unit)] * (absorbed is not None) + [(unit, Kind.SPIKE)]
    return found


@pytest.mark.parametrize(
    ("values", "last"),
    [
        ([0, 300], [(0, Kind.SPIKE)]),
        ([0, 301], [(1, Kind.SPIKE)]),
        ([0, 302, 150, 248], [(1, Kind.SPIKE)]),
        ([0, 302, 150, 246], [(1, MERGED + 0), (0, Kind.SPIKE)]),
    ],
    ids=["at t1", "past t1", "at t2", "within t2, and the older of equals stays"],
)
def test_the_thresholds_hold_to_the_count(values, last):
    vectors = [[value, 0, 0, 0] for value in values]
    found = circuit_labels(vectors, noise=100)
    assert found == model_labels(vectors, noise=100) and found[len(values) - 1 :] == last


def test_it_equals_the_model_between_the_rails():
    corners = np.random.default_rng(0).choice([-LARGEST, LARGEST], (10, 4)).tolist()
    vectors = [[LARGEST] * 4, [-LARGEST] * 4, [-LARGEST] * 3 + [0], *corners]
    for noise in (0, LARGEST):
        assert circuit_labels(vectors, noise) == model_labels(vectors, noise)

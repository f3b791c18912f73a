"""The whole core, as a circuit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rheobase
from rheobase.gateware.detector import BlankedDetector
from rheobase.gateware.sorter import BlankedSorter, Sorter
from rheobase.host.events import make_events
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.host.scoring import score
from rheobase.model.blanked_detector import BlankedDetectorModel
from rheobase.model.sorter import SorterModel
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.sampled import CoreProcessor, access, to_beats
from rheobase.simulator.simulation import Trace
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.sorter import MERGED, UNSORTED, SorterParameters
from tests.bench import elaborated_once

ONE = SorterParameters(channels=1)
CROWDED = SorterParameters(
    channels=23, lanes=3, width=9, rate_hz=7000, k=2, dead_time_ms=0.1, units=3, window=10,
    level=1, t1=2, t2=4, spikes_per_frame=1,
)  # fmt: skip
UNPIPELINED = replace(CROWDED, pipelined=False, lane_queue=9)
PUBLISHED = SorterParameters(
    channels=2, width=32, rate_hz=15_000, k=2.5, level=3, window=48, peak="positive", t1=4, t2=5
)


def wild(p, count, seed):
    """Heavy-tailed noise that often reaches both rails. Later, every channel has the same."""
    top = 2 ** (p.width - 1)
    values = np.random.default_rng(seed).standard_t(1.2, (count, p.channels)) * top / 40
    values[2 * count // 3 :] = values[2 * count // 3 :, :1]
    return np.clip(values, -top, top - 1).astype(np.int64)


def synthetic(gain=20, **options):
    recording, truth = synthetic_recording(**options)
    return np.rint(gain * recording.read(0, recording.frames)).astype(np.int64), truth


def circuit(p):
    with elaborated_once(p):
        return CoreProcessor(CompiledSimulation(Sorter(p), watch=["idle", "dropped"]), p)


def labelled(events, rate_hz=30_000):
    return make_events(time_s=events["sample"] / rate_hz, unit=events["unit"])


def each_cycle(simulation, pin):
    cycles, values = simulation.take(pin)
    return np.repeat(values.astype(np.int64), np.diff(cycles, append=simulation.cycle))


def play_blanked(simulation, p, frames, blank):
    """The events, each with the frame in which it was due."""
    edges = np.flatnonzero(np.diff(blank)) + 1
    for piece, flags in zip(np.split(frames, edges), np.split(blank, edges), strict=True):
        simulation.drive("blank", int(flags[0]))
        simulation.send("samples", to_beats(piece, p))
        simulation.drain(10**8)
    simulation.drain(10**6, idle="idle")
    done = np.flatnonzero(each_cycle(simulation, "frame_done"))
    assert len(done) == len(frames)
    cycles, events = simulation.take("events")
    columns = (events[name].tolist() for name in ("time", "channel", "unit", "kind"))
    return list(zip(np.searchsorted(done, cycles).tolist(), *columns, strict=True))


def stimuli(count, seed):
    random, blank = np.random.default_rng(seed), np.zeros(count, bool)
    for start in random.integers(count, size=count // 150):
        blank[start : start + random.integers(1, 12)] = True
    return blank


def clusters_of(owner):
    return [np.ravel(owner.read(name)).tolist() for name in ("sizes", "means")]


@pytest.mark.parametrize(
    ("p", "count"),
    [(CROWDED, 1200), (PUBLISHED, 6000), (UNPIPELINED, 1200)],
    ids=["lanes", "wide", "chip"],
)
@settings(max_examples=4)
@given(st.integers(0, 999), st.lists(st.booleans(), max_size=40), st.integers(1, 1100))
def test_circuit_equals_the_model_under_blanking_and_back_pressure(p, count, seed, ready, cut):
    frames, blank, model = wild(p, count, seed), stimuli(count, seed), SorterModel(p)
    due = np.concatenate([model.feed(frames[n], blank[n]) for n in (slice(cut), slice(cut, None))])
    assume((due["kind"] >= MERGED).any() and model.interrupted and (model.lost or p is PUBLISHED))

    with elaborated_once(p):
        simulation = CompiledSimulation(BlankedSorter(p))
    simulation.throttle("events", [*ready, *[False] * (seed % 60), True])
    assert play_blanked(simulation, p, frames, blank) == due.tolist()
    assert each_cycle(simulation, "dropped").sum() == model.lost
    assert each_cycle(simulation, "interrupted").sum() == model.interrupted
    assert clusters_of(CoreProcessor(simulation, p)) == clusters_of(model)


@pytest.mark.parametrize("p", [CROWDED, UNPIPELINED], ids=["lanes", "chip"])
def test_the_blanked_detector_equals_its_model(p):
    frames, blank = wild(p, 1200, 0), stimuli(1200, 0)
    simulation = CompiledSimulation(BlankedDetector(p))
    simulation.throttle("events", [True, False, False, True, False])
    expected = BlankedDetectorModel(p).feed(frames, blank).tolist()
    assert play_blanked(simulation, p, frames, blank) == expected != []


@pytest.mark.slow
def test_with_every_channel_at_once_each_spike_is_delivered_or_counted():
    p = replace(CROWDED, dead_time_ms=2)
    frames = wild(p, 1500, 1)[:, :1].repeat(p.channels, axis=1)
    core = circuit(p)
    delivered = len(core.feed(frames)) + len(core.finish())
    assert delivered and core.lost
    assert delivered + core.lost == len(BlankedDetectorModel(p).feed(frames))


@pytest.mark.parametrize(("p", "count"), [(CROWDED, 300), (PUBLISHED, 1500)], ids=["lanes", "wide"])
def test_a_frame_is_done_within_its_clocks_and_never_stalls_the_next(p, count):
    simulation = CompiledSimulation(BlankedSorter(p))
    starts = 1000 + p.frame_clocks * np.arange(count)
    cycles = (starts[:, None] + np.arange(p.slots) * p.beat_clocks).ravel()
    simulation.send("samples", to_beats(wild(p, count, 3), p), cycles)
    simulation.drain(10**7, idle="idle")
    taken = np.flatnonzero(each_cycle(simulation, "frame_done")) - cycles[p.slots - 1 :: p.slots]
    assert p.spike_clocks - 40 < taken.max() <= p.frame_clocks


@pytest.mark.needs("iverilog")
@pytest.mark.slow
def test_the_verilog_gives_the_models_events_from_an_unknown_state(tmp_path):
    chosen = {"channels": 4, "rate_hz": 5000, "k": 2, "units": 3, "t1": 1, "t2": 6}
    p = SorterParameters(**chosen)
    frames = wild(p, 260, 1)
    beats = 100 + 24 * np.arange(frames.size)  # slowly enough that none has to wait
    inputs = {
        "rst": Trace(np.array([0, 1]), np.array([1, 0])),
        "events__ready": Trace(np.array([0]), np.array([1])),
        "samples__valid": Trace(np.c_[beats, beats + 1].ravel(), np.tile([1, 0], frames.size)),
        "samples__payload": Trace(beats, frames.ravel()),
    }
    design = rheobase.verilog("sorter", settings=chosen), p.top
    ports, watch = rheobase.describe("sorter", settings=chosen).ports, "events__payload"
    window = {"cycles": beats[-1] + 1000, "known_from": 3, "folder": tmp_path}
    outputs = run_verilog(ICARUS, *design, ports, inputs, watch=[watch, "events__valid"], **window)

    def at(pin, cycles):
        changes, values = outputs.outputs[pin]
        return values[np.searchsorted(changes, cycles, "right") - 1]

    cycles = np.arange(3, window["cycles"])
    offered = at(watch, cycles[at("events__valid", cycles) == 1]).astype(np.uint64).tolist()
    due = SorterModel(p).feed(frames)
    assert (due["kind"] >= MERGED).any()
    assert offered == [t | c << 32 | u << 48 | k << 56 for _, t, c, u, k in due.tolist()]


@pytest.mark.parametrize(("seed", "gain"), [(11, 20), (12, 1), (13, 5)])
@pytest.mark.slow
def test_it_sorts_seeded_draws_at_any_gain(seed, gain):
    frames, truth = synthetic(gain, seconds=6, seed=seed)
    scored = score(labelled(circuit(ONE).feed(frames)), truth)
    assert scored.f1 > 0.98 and scored.sorting_accuracy >= 0.95


def test_means_outlive_a_restart_and_can_be_moved_and_frozen():
    frames, _ = synthetic(seed=1)
    core, table = circuit(ONE), ONE.registers()
    simulation = core.simulation
    core.feed(frames)
    learned = clusters_of(core)

    def again():
        simulation.drive("restart", [1, 0], simulation.cycle + np.array([0, 1]))
        simulation.run(1)
        return CoreProcessor(simulation, ONE).feed(frames)["unit"]

    access(simulation, table["frozen"], 0, 1)
    units = again()
    assert clusters_of(core) == learned
    assert len(set(units.tolist()) - {UNSORTED}) >= 3

    sizes, means = learned
    access(simulation, table["means"], range(64), np.reshape(means, (8, 8))[::-1].ravel())
    access(simulation, table["sizes"], range(8), sizes[::-1])
    assert again().tolist() == np.where(units == UNSORTED, UNSORTED, 7 - units).tolist()

    access(simulation, table["sizes"], range(8), [0] * 8)
    assert set(again().tolist()) == {UNSORTED}


def test_thresholds_change_at_run_time_and_sizes_saturate():
    frames, _ = synthetic(seed=2)
    core, model, table = circuit(ONE), SorterModel(ONE), ONE.registers()
    core.feed(frames[:30_000])
    model.feed(frames[:30_000])
    (clusters,) = model.clusters
    clusters.t1, clusters.t2, clusters.sizes[:3] = 1.5, 9.25, 65_530
    for name, value in (("t1", 1.5), ("t2", 9.25)):
        access(core.simulation, table[name], 0, value)
    access(core.simulation, table["sizes"], range(3), [65_530] * 3)

    due = model.feed(frames[30_000:])
    assert core.feed(frames[30_000:])["unit"].tolist() == due["unit"][due["kind"] == 0].tolist()
    assert clusters_of(core) == clusters_of(model)
    assert clusters.sizes.max() == 65_535 and len(core.others)


def test_reading_the_means_during_a_run_changes_nothing():
    p, frames = CROWDED, wild(CROWDED, 600, 5)
    simulation, means = CompiledSimulation(BlankedSorter(p)), p.registers()["means"]
    addresses = means.address + np.arange(8000) % means.words
    simulation.send("registers__request", {"address": addresses, "value": 0, "write": 0})
    found = play_blanked(simulation, p, frames, np.zeros(len(frames), bool))
    assert found == SorterModel(p).feed(frames).tolist()


@pytest.mark.parametrize("kept", [10, 1], ids=["after its peak", "before its peak"])
def test_a_spike_at_the_very_end_is_delivered_or_counted(kept):
    frames, _ = synthetic(seconds=0.5, seed=3)
    detections = BlankedDetectorModel(ONE).feed(frames)["time"]
    core = circuit(ONE)
    early, late = core.feed(frames[: detections[-1] + kept]), core.finish()
    assert len(early) == len(detections) - 1
    assert len(late) + core.lost == 1 and (late["sample"] < detections[-1] + kept).all()


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "peak", "least"),
    [("quiroga_easy1.mat", "positive", 0.97), ("synthetic_clear.wav", "negative", 0.95)],
)
@pytest.mark.slow
def test_the_required_accuracy(recordings, tmp_path, name, peak, least):
    path = recordings / name
    truth = path.with_suffix(".truth.csv")
    result = rheobase.simulate(
        "sorter", path, settings={"peak": peak}, truth=truth, output=tmp_path
    )
    assert result.summary["backend"] == "compiled" and result.summary["lost"] == 0
    assert result.summary["sorting_accuracy"] >= least and result.summary["f1"] >= 0.97


@pytest.mark.shared
@pytest.mark.slow
def test_circuit_equals_the_model_on_a_real_tetrode(recordings):
    p = SorterParameters(channels=4, rate_hz=15_000)
    frames = 8 * (np.fromfile(recordings / "locust_tetrode.raw", "<i2").reshape(-1, 4) - 2056)
    frames, core, model = frames[:90_000].astype(np.int64), circuit(p), SorterModel(p)
    due, columns = model.feed(frames), ["time", "channel", "unit"]
    found = core.feed(frames)[["sample", *columns[1:]]].tolist()
    assert found == due[due["kind"] == 0][columns].tolist() and len(found) > 100
    assert clusters_of(core) == clusters_of(model)

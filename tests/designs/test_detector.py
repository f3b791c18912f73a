"""The whole core, as a circuit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rheobase
from rheobase.gateware.detector import Detector
from rheobase.host.events import make_events
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.host.scoring import score
from rheobase.model.detector import DetectorModel
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.simulator.sampled import CoreProcessor, PerChannel, access
from rheobase.simulator.simulation import Trace
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.detector import DetectorParameters
from tests.bench import elaborated_once

ONE = DetectorParameters(channels=1)
SHAPES = [
    DetectorParameters(
        channels=7, lanes=3, width=9, rate_hz=7000, k=2, dead_time_ms=0.1, polarity="negative"
    ),
    DetectorParameters(channels=5, width=32, rate_hz=15_000, k=2.5, polarity="positive"),
    DetectorParameters(channels=4, width=8, rate_hz=10_000, k=2, pipelined=False, lane_queue=1),
    DetectorParameters(
        channels=5, lanes=2, rate_hz=15_000, k=2, polarity="negative", pipelined=False, lane_queue=2
    ),
]


def circuit(p, kind=CompiledSimulation):
    with elaborated_once(p):
        return CoreProcessor(kind(Detector(p), watch=["idle"]), p)


def modelled(p, frames, models=None):
    models = models or [DetectorModel(p) for _ in range(p.channels)]
    events = PerChannel([model.detect for model in models]).feed(frames)
    return sorted(events[["sample", "channel"]].tolist())


def pairs(events):
    return events[["sample", "channel"]].tolist()


def wild(p, count, seed):
    """Heavy-tailed noise that often reaches both rails."""
    top = 2 ** (p.width - 1)
    values = np.random.default_rng(seed).standard_t(1.2, (count, p.channels)) * top / 40
    return np.clip(values, -top, top - 1).astype(np.int64)


@pytest.mark.parametrize("p", SHAPES, ids=["lanes", "wide", "chip", "unpipelined lanes"])
@settings(max_examples=6)
@given(st.integers(0, 999), st.lists(st.booleans(), max_size=40), st.integers(1, 1500))
def test_circuit_equals_the_model_under_any_back_pressure(p, seed, ready, cut):
    frames, core = wild(p, 1500, seed), circuit(p)
    frames[900:] = frames[900:, :1]  # every channel at once
    frames[seed:][:300, 0] = frames[seed, 0] // 2 * 2 + frames[:300, 1] % 2  # a flicker
    frames[seed:][:99, 2] = 0
    core.simulation.throttle("events", [*ready, *[False] * (seed % 60), True])
    expected = modelled(p, frames)
    assert len(expected) > 30
    assert pairs(core.feed(frames[:cut])) + pairs(core.feed(frames[cut:])) == expected


def test_amaranths_simulator_agrees():
    p = DetectorParameters(channels=2, rate_hz=5000, k=2)
    frames = wild(p, 250, 0)
    assert pairs(circuit(p, AmaranthSimulation).feed(frames)) == modelled(p, frames) != []


@pytest.mark.needs("iverilog")
def test_the_verilog_gives_the_models_events_from_an_unknown_state(tmp_path):
    chosen = {"channels": 4, "rate_hz": 5000, "k": 2}
    p = DetectorParameters(**chosen)
    frames = wild(p, 300, 1)
    inputs = {
        "rst": Trace(np.array([0, 1]), np.array([1, 0])),
        "events__ready": Trace(np.array([0]), np.array([1])),
        "samples__valid": Trace(np.array([20, 20 + frames.size]), np.array([1, 0])),
        "samples__payload": Trace(20 + np.arange(frames.size), frames.ravel()),
    }
    ports = rheobase.describe("detector", settings=chosen).ports
    design = rheobase.verilog("detector", settings=chosen), p.top, ports
    window = {"cycles": 1300, "known_from": 1, "folder": tmp_path}
    cycles, valid = run_verilog(ICARUS, *design, inputs, watch=["events__valid"], **window).outputs[
        "events__valid"
    ]
    offered = np.flatnonzero(valid[np.searchsorted(cycles, np.arange(1, 1300), "right") - 1]) + 1
    expected = [20 + 4 * n + channel + Detector(p).latency for n, channel in modelled(p, frames)]
    assert offered.tolist() == expected != []


def test_registers_act_on_their_channel_and_outlive_a_restart():
    p = SHAPES[0]
    core, table, frames = circuit(p), p.registers(), wild(p, 1500, 2)
    core.feed(frames[:333] // 2)
    access(core.simulation, table["k"], [1, 6], [40.25, 1])
    access(core.simulation, table["enable"], 4, 0)
    core.simulation.drive("restart", [1, 0], core.simulation.cycle + np.array([0, 1]))
    core.simulation.run(1)
    assert access(core.simulation, table["k"], range(7)) == [2, 40.25, 2, 2, 2, 2, 1]
    models = [DetectorModel(p) for _ in range(7)]
    models[1].k, models[6].k, models[4].enable = 40.25, 1, False
    found = pairs(CoreProcessor(core.simulation, p).feed(frames))
    assert found == modelled(p, frames, models) != modelled(p, frames)


@pytest.mark.parametrize("fault", ["flat", "rail", "saturated"])
def test_it_recovers_within_a_second(fault):
    recording, truth = synthetic_recording(seconds=4.5, seed=4)
    frames = 20 * recording.read(0, recording.frames).astype(np.int64)
    stretch = {"flat": 0, "rail": 32767, "saturated": np.sign(frames[30_000:60_000]) * 32767}
    frames[30_000:60_000] = stretch[fault]
    times = circuit(ONE).feed(frames)["sample"] / 30_000
    assert score(make_events(time_s=times[times > 3]), truth[truth["time_s"] > 3]).f1 > 0.97


@pytest.mark.parametrize("sigma", [0, 0.3, 50])
def test_an_offset_with_noise_gives_no_event_at_the_start(sigma):
    frames = np.rint(np.random.default_rng(0).normal(20_000, sigma, (6000, 1))).astype(np.int64)
    assert not len(circuit(ONE).feed(frames))


@pytest.mark.slow
def test_the_largest_design_works():
    p = DetectorParameters(channels=4096, rate_hz=5000, stuck_ms=0)
    frames = np.zeros((140, 4096), np.int64)
    frames[135] = np.arange(4096) % 3 * 900
    expected = {
        channel: modelled(p, frames[:, [channel]], [DetectorModel(p)]) for channel in (1, 2)
    }
    found = pairs(circuit(p).feed(frames))
    assert found == sorted((expected[c % 3][0][0], c) for c in range(4096) if c % 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"channels": 4096, "lanes": 1, "clock_hz": 42e6},
            "too slow for 4096 channels.*122.88 MHz",
        ),
        ({"clock_hz": 12e6}, "too slow for 32 channels of an RHD2132"),
        ({"channels": 65, "source": "rhd2132", "clock_hz": 42e6}, "has 32 channels"),
        ({"rate_hz": 40_000, "source": "rhd2132", "clock_hz": 84e6}, "30075 Hz at most"),
        ({"channels": 2, "lanes": 3}, "lanes must be at most"),
        ({"channels": 4097}, "from 1 to 4096"),
    ],
)
def test_what_cannot_work_is_refused(given, message):
    with pytest.raises(rheobase.InputError, match=message):
        DetectorParameters(**given)


def test_the_least_queue_that_is_accepted_keeps_up_with_spikes_on_every_channel():
    settings = {"channels": 8, "rate_hz": 5000, "clock_hz": 200_000, "source": "bus", "k": 1}
    with pytest.raises(rheobase.InputError, match=r"Raise it to \d+") as refusal:
        Detector(DetectorParameters(**settings, lane_queue=1))
    least = int(str(refusal.value).split()[-1].rstrip("."))
    p = DetectorParameters(**settings, dead_time_ms=0.1, lane_queue=least)
    frames, core = wild(p, 600, 0)[:, :1].repeat(8, axis=1), circuit(p)
    assert pairs(core.feed(frames)) == modelled(p, frames) != []
    assert 0.6 < core.simulation.cycle / p.clock_hz / (len(frames) / p.rate_hz) < 1


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "least"),
    [("quiroga_easy1.mat", 0.98), ("synthetic_clear.wav", 0.97), ("synthetic_faint.wav", 0.96)],
)
@pytest.mark.slow
def test_scores_at_full_and_quarter_gain(recordings, tmp_path, name, least):
    path = recordings / name
    options = {"truth": path.with_suffix(".truth.csv"), "output": tmp_path}
    full = rheobase.simulate("detector", path, **options).summary
    quarter = rheobase.simulate(
        "detector", path, gain=full["input"]["gain"][0] / 4, **options
    ).summary
    for summary in (full, quarter):
        assert (summary["backend"], summary["f1"] >= least) == ("compiled", True)
        assert (1 - summary["precision"]) * summary["events"] / summary["input"]["seconds"] <= 0.3


@pytest.mark.shared
@pytest.mark.slow
def test_recorded_noise(recordings, tmp_path):
    result = rheobase.simulate("detector", recordings / "synthetic_noise.wav", output=tmp_path)
    assert len(result.events) / 30 <= 0.3


@pytest.mark.shared
@pytest.mark.slow
def test_the_locust_tetrode_gives_the_models_events(recordings, tmp_path):
    options = {"rate": 15_000, "channels": 4, "dtype": "int16", "output": tmp_path}
    real, model = (
        rheobase.simulate("detector", recordings / "locust_tetrode.raw", backend=backend, **options)
        for backend in ("compiled", "model")
    )
    assert real.summary["parameters"]["channels"] == 4
    assert len(real.events) > 1000
    assert np.array_equal(real.events, model.events)

"""The whole array, as a circuit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rheobase
from rheobase.designs import DESIGNS
from rheobase.designs.mea.response import response, true_cutoff_hz
from rheobase.gateware.mea import Mea
from rheobase.model.mea import MeaModel
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.sampled import CoreProcessor, access, to_beats
from rheobase.simulator.simulation import Trace
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.mea import MeaParameters
from tests.bench import elaborated_once

SHARED = MeaParameters(channels=7, lanes=3, hold=3, adder="cpreda", mode=2, highpass_hz=200)
SHAPES = [
    SHARED,
    MeaParameters(channels=4, lanes=2, hold=1, order=4),
    MeaParameters(channels=3, lanes=3, hold=2, adder="gear"),
]


def circuit(p, watch=()):
    with elaborated_once(p):
        return CoreProcessor(CompiledSimulation(Mea(p), watch=["idle", *watch]), p)


def pairs(events):
    return events[["sample", "channel"]].tolist()


def modelled(p, frames):
    return list(zip(*(each.tolist() for each in MeaModel(p).detect(frames)), strict=True))


def wild(p, count, seed):
    values = np.random.default_rng(seed).standard_t(1.5, (count, p.channels)) * 300
    return np.clip(values, -2048, 2047).astype(np.int64)


@pytest.mark.parametrize("p", SHAPES, ids=["high-pass", "two slots", "a lane each"])
@settings(max_examples=5)
@given(st.integers(0, 999), st.lists(st.booleans(), max_size=30), st.integers(1, 600))
def test_each_channel_equals_a_lone_set_under_any_back_pressure(p, seed, ready, cut):
    frames, core = wild(p, 600, seed), circuit(p)
    frames[400:] = frames[400:, :1]  # every channel at once
    core.simulation.throttle("events", [*ready, *[False] * (seed % 40), True])
    found = pairs(core.feed(frames[:cut])) + pairs(core.feed(frames[cut:]))
    lone = replace(p, channels=1, lanes=1)
    alone = [circuit(lone).feed(frames[:, [c]])["sample"].tolist() for c in range(p.channels)]
    assert found == sorted((n, c) for c, spikes in enumerate(alone) for n in spikes)
    assert found == modelled(p, frames)
    counts = access(core.simulation, p.registers()["count"], range(p.channels))
    assert counts == [len(spikes) for spikes in alone] and min(counts) > 20


def test_a_lane_for_each_channel_takes_a_frame_a_clock_and_shows_its_lines():
    p = SHAPES[2]
    frames, core = wild(p, 200, 0) // 4, circuit(p, ["filtered", "spike", "decided"])
    spikes = pairs(core.feed(frames))
    start, stop = core.simulation.take("decided").cycles[1:]
    assert stop - start == 200

    def by_clock(name):
        cycles, values = core.simulation.take(name)
        return values[np.searchsorted(cycles, np.arange(start, stop), "right") - 1]

    lines = np.zeros((200, 3), int)
    for n, channel in spikes:
        lines[n : n + p.hold, channel] = 1
    assert np.array_equal(by_clock("filtered"), MeaModel(p).filter(frames))
    assert np.array_equal(by_clock("spike"), lines) and lines.any()


def test_thresholds_change_and_counters_are_read_while_it_runs():
    p = SHAPES[1]
    core, table, frames = circuit(p), p.registers(), wild(p, 3000, 1)
    frames[1000:2000] = 0  # so that it does not matter just when the change lands
    simulation, model = core.simulation, MeaModel(p)
    simulation.send("samples", to_beats(frames, p))
    simulation.run(2500)
    addresses = [table["threshold"].address + 1, table["threshold"].address + 2]
    addresses += [table["count"].address + channel for channel in range(4)]
    request = {"address": addresses, "value": [-900, -2048, *[0] * 4], "write": [1, 1, *[0] * 4]}
    simulation.send("registers__request", request)
    simulation.drain(6100, idle="idle")  # a beat a clock, all the while
    model.detect(frames[:1500])
    assert simulation.take("registers__reply").values[2:].tolist() == model.counts.tolist()
    model.thresholds[1:3] = -900, -2048
    assert 2 not in model.detect(frames[1500:])[1]
    assert access(simulation, table["count"], range(4)) == model.counts.tolist()

    simulation.drive("restart", [1, 0], simulation.cycle + np.array([0, 1]))
    simulation.run(1)
    assert access(simulation, table["count"], range(4)) == [0] * 4
    assert access(simulation, table["threshold"], range(4)) == [-200, -900, -2048, -200]


def test_a_burst_that_overflows_the_queue_is_counted_and_stalls_nothing():
    p = replace(SHAPES[1], drop_events=True)
    core, table, frames = circuit(p), p.registers(), wild(p, 500, 2)
    core.simulation.throttle("events", [True] + [False] * 9)
    core.simulation.send("samples", to_beats(frames, p))
    core.simulation.drain(1010)
    found, expected = pairs(core.feed(frames[:0])), modelled(p, frames)
    found = [(n % 2**32, channel) for n, channel in found]
    (lost,) = access(core.simulation, table["lost"], 0)
    assert lost == len(expected) - len(found) > 50
    assert found == sorted(set(found) & set(expected))
    assert sum(access(core.simulation, table["count"], range(4))) == len(expected)


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize(
    "chosen", [{"channels": 1, "adder": "aa2"}, {"channels": 4, "highpass_hz": 300}], ids=str
)
def test_the_verilog_gives_the_models_events_from_an_unknown_state(chosen, tmp_path):
    p = MeaParameters(**chosen)
    frames = wild(p, 200, 3)
    inputs = {
        "rst": Trace(np.array([0, 1]), np.array([1, 0])),
        "events__ready": Trace(np.array([0]), np.array([1])),
        "samples__valid": Trace(np.array([20, 20 + frames.size]), np.array([1, 0])),
        "samples__payload": Trace(20 + np.arange(frames.size), frames.ravel()),
    }
    ports = rheobase.describe("mea", settings=chosen).ports
    design = rheobase.verilog("mea", settings=chosen), p.top, ports
    window = {"cycles": 900, "known_from": 1, "folder": tmp_path}
    run = run_verilog(ICARUS, *design, inputs, watch=["events__valid"], **window)
    cycles, valid = run.outputs["events__valid"]
    offered = np.flatnonzero(valid[np.searchsorted(cycles, np.arange(1, 900), "right") - 1]) + 1
    first = 20 + Mea(p).latency
    assert offered.tolist() == [first + p.channels * n + c for n, c in modelled(p, frames)] != []


def test_4096_channels_go_through_two_lanes_at_a_beat_a_clock():
    p = MeaParameters(channels=4096, rate_hz=25_000)
    assert (p.lanes, p.lanes * p.clock >= 102.4e6) == (2, True)
    frames, core = np.zeros((30, 4096), np.int64), circuit(p)
    frames[5:9] = -2000 + np.arange(4096) % 7 * 40
    assert pairs(core.feed(frames)) == modelled(p, frames)
    assert len(modelled(p, frames)) == 4096
    assert core.simulation.cycle < (1 + 30) * 2048 + 20  # the first frame's time sets thresholds


def test_the_model_of_many_channels_equals_that_of_each_alone():
    p = MeaParameters(channels=40, highpass_hz=1)
    frames, model = wild(p, 300, 4), MeaModel(p)
    together = np.concatenate([model.filter(part) for part in np.split(frames, [0, 1, 100])])
    alone = [MeaModel(replace(p, channels=1)).filter(frames[:, [c]]) for c in range(40)]
    assert np.array_equal(together, np.hstack(alone))


@pytest.mark.parametrize("hz", [100, 700, 2000])
def test_the_reported_response_is_what_a_sine_gets(hz):
    p = MeaParameters(channels=1, highpass_hz=300)
    sine = np.rint(2000 * np.sin(2 * np.pi * hz * np.arange(1400) / p.rate_hz))
    gain = MeaModel(p).filter(sine[:, None])[700:].std() / sine.std()
    assert gain == pytest.approx(np.interp(hz, *response(p)), abs=0.002)


def test_a_short_filter_says_where_it_really_cuts_off():
    short, long = (true_cutoff_hz(MeaParameters(rate_hz=25_000, order=n)) for n in (8, 64))
    assert (short, long) == (pytest.approx(2750, 0.03), pytest.approx(1000, 0.01))
    assert true_cutoff_hz(MeaParameters(order=2, cutoff_hz=3000)) is None


def test_sim_gives_each_channel_a_threshold_from_its_own_noise(tmp_path):
    noise = np.random.default_rng(0).normal(size=(20_000, 3)) * [20, 80, 0]
    noise.astype("<f4").tofile(tmp_path / "noise.raw")
    options = {"rate": 7000, "channels": 3, "dtype": "float32", "gain": 1, "backend": "model"}
    summary = rheobase.simulate(
        "mea", tmp_path / "noise.raw", output=tmp_path / "o", **options
    ).summary
    gain = np.linalg.norm(summary["taps"]) / 2048
    expected = [-80 * gain - 0.5, -320 * gain - 0.5, -4]  # the crop rounds noise down by a half
    assert summary["parameters"]["threshold"] == pytest.approx(expected, 0.06)


def test_sim_finds_the_built_in_spikes_only_with_a_high_pass(tmp_path):
    def run(backend, **chosen):
        return rheobase.simulate("mea", settings=chosen, backend=backend, output=tmp_path)

    real, model = (run(backend, channels=4, highpass_hz=300) for backend in ("compiled", "model"))
    assert np.array_equal(real.events, model.events)
    assert real.summary["counts"] == np.bincount(real.events["channel"]).tolist()
    assert (real.summary["parameters"]["rate_hz"], real.summary["f1"] > 0.95) == (7000, True)
    plain = run("model").summary
    assert plain["f1"] < 0.7 and "highpass_hz=300" in " ".join(plain["warnings"])


@pytest.mark.slow
def test_an_emulated_board_gives_sims_events_and_counts(tmp_path):
    chosen = {"channels": 2, "highpass_hz": 300, "threshold": -120}
    expected = rheobase.simulate("mea", settings=chosen, backend="model", output=tmp_path).events
    expected = expected[expected["sample"] < 2000]
    with (
        rheobase.emulate("mea", settings=chosen | {"clock_hz": 600_000, "baud": 100_000}) as board,
        rheobase.Device(board.port) as device,
    ):
        device.start(ticks=2000)
        events = np.concatenate(list(device.events()))
        assert events[["tick", "channel"]].tolist() == pairs(expected) != []
        assert device.read("count") == np.bincount(expected["channel"]).tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"adder": "gear", "mode": 3}, "gear has no mode 3: it would leave two exact bits"),
        ({"order": 7}, "must be even.*Use 6 or 8"),
        ({"cutoff_hz": 3500}, "below half of rate_hz, 3500"),
        ({"highpass_hz": 1000}, "below both cutoff_hz"),
        ({"threshold": 50}, "from -2048 to -1"),
        ({"threshold": [-5, -6]}, "2 values for 32"),
        ({"threshold": [-5, -6], "channels": 2}, "only `sim` takes a list"),
        ({"channels": 4096, "rate_hz": 25_000, "lanes": 1, "clock_hz": 1e8}, "102.4 MHz"),
    ],
)
def test_what_cannot_work_is_refused(given, message):
    with pytest.raises(rheobase.InputError, match=message):
        DESIGNS["mea"].circuit(MeaParameters(**given))

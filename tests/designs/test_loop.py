"""The whole loop, as a circuit."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import rheobase
from rheobase.designs.loop.simulation import SimulatedLoop
from rheobase.gateware.loop import Loop
from rheobase.model.blanked_detector import BlankedDetectorModel
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.pulses import pulse_levels
from rheobase.simulator.sampled import access
from rheobase.simulator.simulation import Trace
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.detector import DEAF_PERIODS
from rheobase.spec.link import Kind
from rheobase.spec.loop import LoopParameters
from tests.bench import elaborated_once, spoiled_collisions
from tests.loops import (
    BUSY,
    WATCHED,
    armed_circuit,
    level_at,
    modelled,
    pin_levels,
    played,
    spiking,
)

PINS = SimulatedLoop.PHASES
BOTH = pytest.mark.parametrize("sort", [False, True], ids=["unsorted", "sorted"])


def parameters(sort, **changes):
    return LoopParameters(**BUSY | {"sort": sort, "spikes_per_frame": 1} | changes)


def circuit(sort, *, armed=True, **registers):
    p = parameters(sort)
    with elaborated_once(p):
        simulation = CompiledSimulation(Loop(p), watch=[*WATCHED, *PINS, "errors"])
    for name, value in registers.items():
        words = (register := p.registers()[name]).words
        access(simulation, register, range(words), np.broadcast_to(value, words))
    return armed_circuit(simulation, p, armed=armed)


def wild(count, seed):
    """Heavy-tailed noise that often reaches both rails, in the end on every channel at once."""
    values = np.random.default_rng(seed).standard_t(1.6, (count, 3)) * 300
    values[-count // 4 :] = values[-count // 4 :, :1]
    return np.clip(values, -32768, 32767).astype(np.int64)


@BOTH
@pytest.mark.parametrize(("seed", "ready"), [(0, [1]), (1, [1, 0, 0]), (2, [1, 1] + [0] * 70)])
def test_circuit_equals_the_model_under_any_back_pressure(sort, seed, ready):
    frames, real, model = wild(6000 + seed, seed), circuit(sort), modelled(parameters(sort))
    real.simulation.throttle("events", ready)
    spikes, triggers = played(model, frames, [1, 777])
    assert played(real, frames, [2000 + seed]) == (spikes, triggers)
    assert (real.lost, real.read("interrupted")) == (model.lost, model.read("interrupted"))
    outcomes = np.bincount([row[-1] for row in triggers])
    assert min(outcomes[Kind.STIMULUS], outcomes[Kind.BUSY]) > 10
    if sort:
        assert np.array_equal(real.read("means"), model.read("means"))


@pytest.mark.slow
def test_a_macro_may_give_anything_for_a_word_that_it_is_writing():
    p, frames = parameters(True), wild(6000, 0)
    with spoiled_collisions():
        real = armed_circuit(CompiledSimulation(Loop(p), watch=[*WATCHED, *PINS]), p)
    assert played(real, frames) == played(model := modelled(p), frames)
    assert np.array_equal(real.read("means"), model.read("means"))


@BOTH
def test_disarmed_it_reports_triggers_and_moves_no_pin(sort):
    frames, real = wild(2000, 3), circuit(sort, armed=False)
    spikes, triggers = played(real, frames)
    assert (spikes, triggers) == played(modelled(parameters(sort), armed=False), frames)
    assert {row[-1] for row in triggers} == {Kind.DISARMED}
    assert [real.simulation.take(pin).values.tolist() for pin in PINS] == [[0], [0]]


def test_a_run_that_ends_during_a_delay_reports_that_trigger():
    settings, frames = {"count": 1, "route": 1, "delay_ms": 50}, spiking(600, 3, [500])
    outcome = played(circuit(False, k=13, **settings), frames)
    assert outcome == played(modelled(parameters(False, k=13, **settings)), frames)
    assert [row[-1] for row in outcome[1]] == [Kind.DISARMED, Kind.BUSY, Kind.BUSY]


def test_a_pin_falls_when_the_samples_stop():
    real, frames = circuit(False, k=13, count=1, phase_us=2000), spiking(510, 3, [500])
    real.feed(frames)
    assert real.simulation.take("pins__phase1").values[-1] == 1
    real.simulation.run(2 * 4200)  # two sample periods
    assert [real.simulation.take(pin).values[-1] for pin in (PINS[0], "errors")] == [0, 0b10]


@BOTH
def test_a_full_scale_artefact_neither_fires_the_loop_nor_deafens_it(sort):
    settings = {"k": 13, "count": 1, "route": 0, "pulses": 3, "period_ms": 1, "rest_ms": 0}
    settings |= {"delay_ms": 0, "blank_ms": 2}
    p = parameters(sort, **settings)
    blanked = p.trains[0].length + p.blank_frames
    frames = spiking(4000, 3, [])
    frames[:, :1] = spiking(4000, 1, range(2000, 4000, 400))
    rises = [row[3] for row in played(modelled(p), frames)[1]]
    assert len(rises) == 5

    # A spike as soon after the last train as detection can be back: it must fire the loop too.
    back = rises[-1] + blanked + p.resume_frames + p.before_peak * sort
    frames[back : back + 20, :1] = spiking(20, 1, [0])
    clean = played(modelled(p), frames)
    assert [row[-1] for row in clean[1]] == [Kind.STIMULUS] * 6
    for _, _, _, rise, _ in clean[1]:
        frames[rise : rise + blanked] = np.resize([32767] * 3 + [-32768] * 3, blanked)[:, None]
    assert played(circuit(sort, **settings), frames) == clean
    unprotected = played(modelled(parameters(sort, **settings | {"blank_ms": 0})), frames)
    assert unprotected[0] != clean[0]


@pytest.mark.slow
def test_with_every_channel_spiking_at_once_each_spike_is_delivered_or_lost():
    p = LoopParameters(channels=32, rate_hz=10_000, spikes_per_frame=1, units=2, outputs=1, count=1)
    frames = spiking(3000, 1, range(2000, 3000, 200)).repeat(32, axis=1)
    real = armed_circuit(CompiledSimulation(Loop(p), watch=WATCHED), p)
    spikes, triggers = played(real, frames)
    assert (real.lost > 0, real.read("interrupted"), len(triggers)) == (True, [0], len(spikes))
    assert len(spikes) + real.lost == len(BlankedDetectorModel(p).feed(frames)) == 5 * 32


@BOTH
@pytest.mark.needs("iverilog")
@pytest.mark.slow
def test_the_verilogs_pins_follow_the_model_from_an_unknown_state(sort, tmp_path):
    chosen = {"channels": 1, "rate_hz": 5000, "units": 2, "outputs": 2, "sort": sort, "k": 2}
    chosen |= {"count": 1, "route": [1, 0], "pulses": 2, "period_ms": 0.8, "blank_ms": 0.4}
    p, frames = LoopParameters(**chosen), wild(230, 5)[:, :1]
    period = p.frame_clocks + 40 if sort else 30
    warming_up = np.arange(len(frames)) < DEAF_PERIODS * p.warm_up_period
    starts = 200 + np.cumsum(np.where(warming_up, 30, period))
    arm = 1 << 52 | p.registers()["armed"].address << 32 | 1
    high = Trace(np.array([0]), np.array([1]))
    inputs = {
        **dict.fromkeys(("events__ready", "running", "heard"), high),
        "rst": Trace(np.array([0, 1]), np.array([1, 0])),
        "registers__request__payload": Trace(np.array([0]), np.array([arm])),
        "registers__request__valid": pulse_levels([10], 0, 3),
        "samples__valid": pulse_levels(starts, 0, 4),
        "samples__payload": Trace(starts, frames.ravel()),
    }
    ports = rheobase.describe("loop", settings=chosen).ports
    design = rheobase.verilog("loop", settings=chosen), p.top, ports
    window = {"cycles": int(starts[-1]) + period, "known_from": 0, "folder": tmp_path}
    outputs = run_verilog(ICARUS, *design, inputs, watch=PINS, **window).outputs
    expected = pin_levels(p, played(modelled(p), frames)[1], len(frames))
    assert expected.any()
    assert [level_at(outputs[pin], starts + 10).tolist() for pin in PINS] == expected.tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"phase_us": 3000}, "output 0 is longer than its period.*6.1 ms and the period is 5 ms"),
        ({"period_ms": [5, 5, 0.4, 5]}, "output 2 is longer than its period"),
        ({"phase_us": 10}, "rounds to nothing"),
        ({"count": 20}, "above the FIFO's depth of 16"),
        ({"count": [3, 3, 0]}, r"lists 3 value\(s\), and there are 8 units"),
        ({"count": [3, 3, 0], "sort": False}, r"32 channel\(s\), unsorted"),
        ({"pulses": [1, 2]}, "there are 4 outputs"),
        ({"route": 4}, "names output 4"),
        ({"sort": False, "channels": 512, "clock_hz": 42e6}, "too slow to close the loop"),
    ],
)
def test_what_cannot_work_is_refused(given, message):
    with pytest.raises(rheobase.InputError, match=message):
        LoopParameters(**given)


def test_a_list_has_a_value_for_each_unit_or_unsorted_for_each_channel():
    small = {"channels": 3, "units": 2}
    assert LoopParameters(**small, count=[4, 0]).rule.counts == (4, 0) * 3
    assert LoopParameters(**small, count=[4, 0], sort=False).rule.counts == (4, 4, 4)
    assert LoopParameters(**small, count=[4, 0, 2], sort=False).rule.counts == (4, 0, 2)
    register = LoopParameters(**small).registers()["count"]
    assert register.encode_each("count", "4,0", 6) == [4, 0] * 3
    with pytest.raises(rheobase.InputError, match="takes one value or 4, not 2"):
        register.encode_each("count[1:5]", "4,0", 4)


def test_a_register_and_its_parameter_round_alike_and_least_times_round_up():
    given = {"gap_us": 10, "rest_ms": 1.01, "blank_ms": 2, "phase_us": 215, "delay_ms": 0.06}
    p = LoopParameters(rate_hz=19_531, **given)
    train, table = p.trains[0], p.registers()
    written = [table[name].encode(value) for name, value in given.items()]
    assert written == [train.gap, train.rest, p.blank_frames, train.phase, train.delay]
    assert written == [1, 20, 40, 4, 1]
    assert [table[name].encode(np.ravel(table[name].default)[0]) for name in given] == written


def test_a_dose_that_rounding_changes_and_a_short_silence_give_warnings():
    assert LoopParameters().warnings() == []
    dose, silence = LoopParameters(phase_us=[200, 200, 80, 200], silence_ms=100).warnings()
    assert dose.startswith("phase_us=80 gives 66.67 µs")
    assert "silence_ms=100 will disarm" in silence


def test_sim_takes_the_settings_that_record_takes(tmp_path):
    (tmp_path / "a.toml").write_text('"count[3]" = 1\n"route[6]" = 1\narmed = 0\n')

    def rows(name, settings):
        options = {"rate": 10_000, "pick": [1, 2], "gain": 1, "config": tmp_path / "a.toml"}
        settings = {"units": 3, "outputs": 2, "count": 0} | settings
        frames, output = spiking(1200, 3, [1000]), tmp_path / "out"
        rheobase.simulate(
            "loop", frames, settings=settings, backend="model", output=output, **options
        )
        return [row.split(",") for row in (output / name).read_text().splitlines()[1:]]

    # Indices count by the file's channels, and the later `count` wins over the file's element.
    assert [row[1:] for row in rows("withheld.csv", {"count[6]": 1})] == [["2", "0", "disarmed"]]
    fired = rows("triggers.csv", {"count[3:9]": 1, "armed": 1, "delay_ms[1]": 5})
    assert [row[1] for row in fired] == ["1", "2"]
    assert float(fired[1][3]) - float(fired[0][3]) == pytest.approx(0.005)


@pytest.mark.slow
def test_the_example_cuts_bursts_short_and_is_blind_to_its_artefact():
    run = runpy.run_path(str(Path(__file__).parents[2] / "sim" / "closed_loop.py"))["run"]
    free, held = run(armed=False), run(armed=True)
    assert (free.events, free.stimuli) == (free.spikes, 0)
    assert held.events == held.spikes == 3 * held.stimuli < free.spikes / 2


@pytest.mark.shared
@pytest.mark.parametrize(("sort", "most_ms"), [(False, 0.3), (True, 1.0)])
@pytest.mark.slow
def test_the_median_latency_from_a_spikes_peak(recordings, tmp_path, sort, most_ms):
    path = recordings / "synthetic_clear.wav"
    options = {"truth": path.with_suffix(".truth.csv"), "seconds": 4, "output": tmp_path}
    summary = rheobase.simulate(
        "loop", path, settings={"sort": sort, "count": 1}, **options
    ).summary
    assert (summary["backend"], summary["latency_from"]) == ("compiled", "peak")
    assert summary["triggers"] > 80
    assert 0 < summary["latency_ms"] <= most_ms


@pytest.mark.shared
@pytest.mark.long
def test_the_locust_tetrode_gives_the_models_files(recordings, tmp_path):
    options = {"rate": 15_000, "channels": 4, "dtype": "int16", "seconds": 5}
    options["settings"] = {"count": 1, "k": 10, "t1": 2.5, "route[8:16]": 1, "pulses[1]": 2}
    results = [
        rheobase.simulate(
            "loop", recordings / "locust_tetrode.raw", backend=b, output=tmp_path / b, **options
        )
        for b in ("compiled", "model")
    ]
    assert results[0].summary["triggers"] > 50
    for name in ("events.csv", "triggers.csv", "withheld.csv", "merges.csv", "clusters.toml"):
        real, model = ((each.folder / name).read_text() for each in results)
        assert real == model, name

"""Limits, shams, light, and what the circuit holds whatever is written."""

import numpy as np
import pytest

import rheobase
from rheobase.designs.loop.simulation import SimulatedLoop
from rheobase.gateware.loop import Loop
from rheobase.host.triggers import TriggerPairs
from rheobase.simulator.backends import BACKENDS, Runner
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.sampled import access
from rheobase.spec.link import Kind
from rheobase.spec.loop import LoopParameters
from rheobase.spec.shams import Draws
from tests.bench import elaborated_once
from tests.loops import RATE_HZ, modelled, spiking

LAYOUT = {"channels": 2, "rate_hz": RATE_HZ, "outputs": 2, "depth": 4, "sort": False, "count": 1}
LAYOUT |= {"clock_hz": 1_000_000, "source": "bus", "longest_phase_us": 20_000}
LIGHT = {"shape": "monophasic", "blank": "pulse", "phase_us": 15_000, "period_ms": 25, "pulses": 3}
FRAME_CLOCKS = 100
PINS = ("pins__phase1", "pins__phase2", "pins__armed")


@pytest.fixture
def start():
    def start(**settings):
        p = LoopParameters(**LAYOUT | settings)
        with elaborated_once(p.before_writes()):
            return SimulatedLoop.start(p, runner)

    with Runner(BACKENDS["compiled"]) as runner:
        yield start


def kinds(loop):
    return np.bincount(loop.others["kind"], minlength=len(Kind))


def rises(loop):
    return int(np.count_nonzero(loop.simulation.take("pins__phase1").values))


@pytest.mark.parametrize(
    "settings",
    [
        {"sham": 0.4, "sham_seed": 5, "pulses": [2, 3], "period_ms": 0.5, "gap_us": 0},
        {"runaway": 4, "delay_ms": [0, 3]},
        {"most_stimuli": 9, "sham": 0.5, "pulses": 4, "period_ms": 1},
        {"pulses": 900},
        pytest.param(LIGHT | {"runaway": 30, "blank_ms": 0.3}, marks=pytest.mark.slow),
        pytest.param({"blank": "off", "runaway": 12, "pulses": 2}, marks=pytest.mark.slow),
    ],
    ids=["shams", "runaway", "most", "cut", "light", "unblanked"],
)
def test_the_circuit_equals_the_model(start, settings):
    settings |= {"route": [0, 1], "k": 5}
    frames = np.clip(np.random.default_rng(1).standard_t(2, (7000, 2)) * 300, -32768, 32767)
    told = []
    for loop in (start(**settings), modelled(LoopParameters(**LAYOUT | settings))):
        spikes = [loop.feed(each) for each in np.split(frames.astype(np.int64), [1500])]
        spikes = np.concatenate([*spikes, loop.finish()]).tolist()
        counts = [loop.read(name) for name in ("stimuli", "pulses_given")]
        told.append((spikes, sorted(loop.others.tolist()), counts, list(loop.errors)))
    assert told[0] == told[1]
    assert told[0][2][0] == [kinds(loop)[Kind.STIMULUS]] == [kinds(loop)[Kind.TRAIN_END]] != [0]


GATED = {"gate": 2, "route": [0, 1], "k": 5}
GATE = np.cumsum(np.random.default_rng(2).choice([0, 1, 2, 7, 30, 90], 320))
NOISE = np.clip(np.random.default_rng(1).standard_t(2, (7000, 2)) * 300, -32768, 32767).astype(int)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"delay_ms": [0.1, 2], "pulses": [3, 5], "period_ms": [0.5, 1], "rest_ms": 3},
        {"delay_ms": 1, "sham": 0.4, "most_stimuli": 25, "pulses": 2, "runaway": 50},
        pytest.param(LIGHT | {"phase_us": 500, "period_ms": 1}, marks=pytest.mark.slow),
    ],
    ids=["single", "trains", "limits", "light"],
)
def test_no_pulse_begins_while_the_gate_is_low(start, settings):
    told, p = [], LoopParameters(**LAYOUT | GATED | settings)
    for loop in (modelled(p), start(**GATED | settings)):
        loop.follow_gate(GATE)
        spikes = [loop.feed(each) for each in np.split(NOISE, [GATE[60], GATE[61] + 1])]
        spikes = np.concatenate([*spikes, loop.finish()]).tolist()
        told.append((spikes, sorted(loop.others.tolist()), loop.read("pulses_given")))
    assert told[0] == told[1]
    assert kinds(loop)[Kind.GATED] > 10 < kinds(loop)[Kind.STIMULUS]

    high = np.cumsum(np.bincount(GATE, minlength=len(NOISE))) % 2
    rows = TriggerPairs(1, tells_ends=True).take(loop.others, lambda events: events, last=True)
    given = rows[rows["outcome"] == Kind.STIMULUS][["fired_s", "output", "pulses"]].tolist()
    starts = [int(at) + n * p.trains[out].period for at, out, count in given for n in range(count)]
    assert high[starts].all()
    pins = loop.simulation.take("pins__phase1").values
    assert len(starts) == np.bitwise_count(pins[1:] & ~pins[:-1]).sum()
    assert any(count < p.trains[out].pulses for _, out, count in given) == bool(settings)


@pytest.mark.parametrize("lead", range(7))
def test_a_gate_that_falls_as_a_pulse_is_due_gives_a_whole_pulse_or_none(start, lead):
    def run(fall):
        loop = start(**GATED | {"delay_ms": 1, "route": 0, "k": 13})
        loop.simulation.drive("gate", [1, 0], [0, fall])
        loop.feed(np.c_[spiking(1600, 1, [1500]), spiking(1600, 1, [])])
        return loop, *(loop.simulation.take(pin).cycles[1:] for pin in loop.PHASES)

    _, first, _ = run(10**9)
    loop, *phases = run(first[0] - lead)
    whole = [np.diff(first).tolist()] * 2
    assert [np.diff(each).tolist() for each in phases] == (whole if lead < 3 else [[], []])
    assert kinds(loop)[[Kind.STIMULUS, Kind.GATED]].tolist() == [lead < 3, lead >= 3]


def test_only_a_gated_loop_has_the_port():
    ports = [set(Loop(LoopParameters(**LAYOUT, gate=n)).signature.members) for n in (None, 7)]
    assert ports[1] - ports[0] == {"gate"}
    with pytest.raises(rheobase.InputError, match="gate names line 2, and ttl_inputs=2"):
        LoopParameters(gate=2, ttl_inputs=2)


def with_artefacts(loop):
    """Three spikes, on an electrode that each pulse rails and that then decays with τ = 1 ms."""
    frames, artefact, pins = spiking(5000, 2, [2000, 2100, 2200]), 0.0, [0, 0]
    for pair in frames.reshape(-1, 2, 2):
        for frame in pair:
            artefact = 32767 if any(pins) else artefact * np.exp(-1e3 / RATE_HZ)
            frame += int(artefact)
        loop.feed(np.minimum(pair, 32767))
        taken = (loop.simulation.take(pin).values.tolist() for pin in loop.PHASES)
        pins = [[level, *changes][-1] for level, changes in zip(pins, taken, strict=True)]
    return kinds(loop)[Kind.STIMULUS], list(loop.errors), loop.read("armed")


@pytest.mark.slow
def test_an_artefact_that_runs_away_is_stopped_by_either_limit(start):
    assert with_artefacts(start())[0] > 50
    assert with_artefacts(start(runaway=5)) == (6, ["runaway"], [0])
    assert with_artefacts(start(most_stimuli=4)) == (4, [], [0])


def test_the_last_train_is_whole_and_each_arming_has_its_own_limit(start):
    loop, frames = start(most_stimuli=2, pulses=3), spiking(4000, 2, range(1000, 4000, 300))
    frames[:, 1] = spiking(4000, 1, [])[:, 0]
    loop.feed(frames[:1200])
    loop.write("armed", 1)  # as a host that repeats itself: it is still the same arming
    loop.feed(frames[1200:2500])
    assert (rises(loop), loop.read("armed"), loop.read("disarmed_by")) == (6, [0], [6])
    loop.write("armed", 1)
    loop.feed(frames[2500:])
    assert (rises(loop), loop.read("stimuli"), loop.read("pulses_given")) == (6, [4], [12])


def test_a_sham_has_the_timing_and_the_blanking_of_a_real_train(start):
    def played(sham):
        loop = start(sham=sham, pulses=4, rest_ms=20)
        spikes = loop.feed(spiking(6000, 2, range(1000, 6000, 90))).tolist()
        outcomes = loop.others[np.isin(loop.others["kind"], [Kind.STIMULUS, Kind.SHAM, Kind.BUSY])]
        return (
            spikes,
            outcomes["tick"].tolist(),
            kinds(loop)[[Kind.STIMULUS, Kind.SHAM]].tolist(),
            rises(loop),
        )

    real, mixed, dark = map(played, (0, 0.5, 1))
    assert real[:2] == mixed[:2] == dark[:2]
    assert (dark[2:], sum(mixed[2])) == (([0, real[2][0]], 0), real[2][0])
    assert 0 < mixed[3] == 4 * mixed[2][0] < real[3]


def test_shams_are_drawn_evenly_and_independently_from_any_seed():
    def shams(seed, count):
        draws = Draws(seed)
        return np.array([draws.next() < 2**16 * 0.3 for _ in range(count)])

    one, firsts = shams(0, 20_000), np.concatenate([shams(seed, 1) for seed in range(2000)])
    assert [one.mean(), one[1:][one[:-1]].mean(), firsts.mean()] == pytest.approx(
        [0.3] * 3, abs=0.03
    )


def test_light_is_one_phase_and_need_not_blank(tmp_path):
    def summary(**settings):
        options = {"rate": RATE_HZ, "gain": 1, "backend": "model", "output": tmp_path}
        frames, settings = (
            spiking(6000, 1, range(1000, 6000, 50)),
            LIGHT | {"sort": False} | settings,
        )
        return rheobase.simulate(
            "loop", frames, settings=settings | {"blank_ms": 0}, **options
        ).summary

    train, pulse, off = (summary(blank=each)["events"] for each in ("train", "pulse", "off"))
    assert train < pulse < off == 100
    with pytest.raises(rheobase.InputError, match="shape=monophasic"):
        summary(shape="biphasic")


def test_sim_warns_of_a_runaway_even_with_no_limit(tmp_path):
    def warnings(every):
        options = {"rate": RATE_HZ, "gain": 1, "backend": "model", "output": tmp_path}
        frames, settings = spiking(6000, 1, range(1000, 6000, every)), {"sort": False, "count": 1}
        return str(
            rheobase.simulate("loop", frames, settings=settings, **options).summary["warnings"]
        )

    assert "runaway" in warnings(100) and "runaway" not in warnings(150)


def test_with_no_arguments_it_stimulates(tmp_path):
    assert rheobase.simulate("loop", backend="model", output=tmp_path).summary["triggers"] > 2


def in_real_time(words, *, at=None, then=None):
    """Each pin's edges and the events' kinds, after raw writes and with evenly paced samples."""
    p = LoopParameters(**LAYOUT)
    with elaborated_once(p):
        simulation = CompiledSimulation(Loop(p), watch=PINS)
    for name in ("running", "heard"):
        simulation.drive(name, 1)
    for name, word in (words | {"armed": 1}).items():
        request = {"address": p.registers()[name].address, "value": word, "write": 1}
        simulation.send("registers__request", request)
    frames = spiking(1800, 2, [1000])
    due = 200 + FRAME_CLOCKS * np.arange(len(frames)).repeat(2)
    simulation.send("samples", frames.reshape(-1, 1), due)
    if then:
        simulation.run(200_000, until="pins__phase1")
        simulation.run(at)
        then(simulation, p.registers())
    simulation.run(200_000)
    edges = [simulation.take(pin).cycles[1:].tolist() for pin in PINS]
    return edges, simulation.take("events").values["kind"].tolist()


def test_the_circuit_holds_the_ceiling_and_the_period_whatever_is_written():
    (first, second, _), _ = in_real_time({"phase_us": 2**21 - 1, "period_ms": 500})
    assert np.diff(first) == np.diff(second) == 200 * FRAME_CLOCKS - 1
    for words in ({"phase_us": 200}, {"period_ms": 0, "pulses": 9}, {"phase_us": 0}):
        (first, second, _), told = in_real_time(words)
        assert (first, second, Kind.INVALID in told, Kind.STIMULUS in told) == ([], [], True, False)


ENDINGS = {
    "request": lambda simulation, table: access(simulation, table["armed"], 0, 0),
    "fault": lambda simulation, table: simulation.drive("fault", 1),
    "end": lambda simulation, table: (simulation.clear("samples"), simulation.drive("running", 0)),
    "restart": lambda simulation, table: (
        simulation.clear("samples"),
        simulation.drive("restart", 1),
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("at", [250, 1100, 1500], ids=["first", "gap", "second"])
def test_disarming_ends_a_first_phase_at_once_and_balances_it(ending, at):
    words = {"phase_us": 10, "gap_us": 3, "pulses": 5}
    (first, second, armed), _ = in_real_time(words, at=at, then=ENDINGS[ending])
    assert first[1] - first[0] == second[1] - second[0] == pytest.approx(min(at, 999), abs=6)
    assert 3 * FRAME_CLOCKS <= second[0] - first[1] <= 4 * FRAME_CLOCKS + 3
    assert (len(first), armed[1:]) == (2, second[1:])

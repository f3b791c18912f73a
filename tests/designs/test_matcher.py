"""The matcher's circuit and its loop, against the model and against known spikes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.matcher import Matcher
from rheobase.model.matcher import FrontModel
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.simulator.sampled import CoreProcessor
from rheobase.spec.errors import InputError
from rheobase.spec.link import Kind
from rheobase.spec.matcher import SCORE_SHIFT, UNKNOWN, MatcherParameters
from tests.bench import spoiled_collisions
from tests.loops import played
from tests.matchers import LOOP, SMALL, P, circuit, found, in_turn, loaded, model, signal

CHANNEL = [0, 0, 2]
ODD = replace(P, channels=1, units=5, sites=1, taps=9, rivals=1, width=12, stuck_ms=0)
CLOSED = LOOP.parameters(**SMALL, outputs=2, count=[1, 0, 2], route=[0, 0, 1], window_ms=50)


def expected(spikes):
    return [(frame, CHANNEL[unit], unit) for frame, unit in spikes]


def any_registers(p, seed):
    random, units = np.random.default_rng(seed), p.units
    return {
        "weights": random.integers(-(2**15), 2**15, units * p.sites * p.taps) >> seed % 7,
        "site_channels": random.integers(0, p.channels, units * p.sites),
        "rival_units": random.integers(0, units, units * p.rivals),
        "bias": random.integers(-50, 300, units),
        "ceiling": random.choice([UNKNOWN, UNKNOWN, 200_000 >> seed % 7], units),
        "unit_on": (random.random(units) < 0.9).astype(int),
        "largest": 2 ** (p.filtered_bits - 1) - 2 >> seed % 2 * 3,
        **(
            {"faint": random.integers(0, 100 if seed % 3 else 300, p.channels)}
            if p.stuck_ms
            else {}
        ),
        "after_ms": random.uniform(0.1, 0.5),
        "contest_ms": random.uniform(0, 0.25),
    }


def wild(p, count, seed):
    """Heavy-tailed noise that reaches the rails, with a stretch in which a channel sticks."""
    rail = 2 ** (p.width - 1)
    values = np.random.default_rng(seed).standard_t(1.5, (count, p.channels)) * rail / 300
    values[count // 2 : count // 2 + 60, 0] = values[count // 2, 0]
    return np.clip(values, -rail, rail - 1).astype(np.int64)


def written(processor, registers):
    for name, value in registers.items():
        processor.write(name, value)
    return processor


def test_each_spike_gives_one_event_of_its_own_unit_at_its_own_time():
    spikes = in_turn(6000)
    assert found(loaded(circuit(), P), signal(6000, spikes)) == expected(spikes)


def test_without_the_contest_a_large_spike_also_passes_for_the_small_unit():
    alone = loaded(circuit(), P, rival_units=[0, 0, 1, 1, 2, 2])
    assert [unit for *_, unit in found(alone, signal(400, [(200, 0)]))] == [0, 1]


def test_a_unit_that_is_off_still_beats_its_rivals():
    spikes = in_turn(2000)
    events = found(loaded(circuit(), P, unit_on=[0, 1, 1]), signal(2000, spikes))
    assert events == expected(each for each in spikes if each[1])


def test_units_that_are_no_rivals_fire_in_one_frame():
    spikes = [(200, 0), (200, 2)]
    assert found(loaded(circuit(), P), signal(400, spikes)) == expected(spikes)


@pytest.mark.parametrize("p", [P, ODD], ids=["small", "odd"])
@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([[1], [1, 0, 0], [1] + [0] * 90]))
def test_circuit_equals_the_model_for_any_registers_and_back_pressure(p, seed, ready):
    frames, registers = wild(p, 2500, seed), any_registers(p, seed)
    real, reference = written(circuit(p), registers), written(model(p), registers)
    real.simulation.throttle("events", ready)
    assert found(real, frames, [900]) == found(reference, frames, [1, 2, 777])
    for name in ("score", "unblanked", *(["stuck"] if p.stuck_ms else [])):
        assert real.read(name) == reference.read(name)


def test_the_circuit_in_amaranths_simulator_finds_a_spike():
    real = CoreProcessor(AmaranthSimulation(Matcher(P), watch=["idle"]), P)
    assert found(loaded(real, P), signal(70, [(40, 1)])) == expected([(40, 1)])


@pytest.mark.slow
def test_a_macro_may_give_anything_for_a_word_that_it_is_writing():
    frames, registers = wild(P, 2500, 2), any_registers(P, 2)
    with spoiled_collisions():
        real = CoreProcessor(CompiledSimulation(Matcher(P), watch=["idle"]), P)
    events = found(written(real, registers), frames)
    assert events == found(written(model(), registers), frames)
    assert len(events) > 50


@pytest.mark.parametrize("seed", [2, 4])
def test_the_model_follows_the_definition_frame_by_frame(seed):
    p = replace(P, stuck_ms=0, contest_ms=0.25)
    frames, r = wild(p, 700, seed), any_registers(p, seed) | {"after_ms": 0.5, "contest_ms": 0.25}
    x, weights = FrontModel(p).feed(frames).filtered, r["weights"].reshape(3, 2, p.taps)
    sites, rivals, k = r["site_channels"].reshape(3, 2), r["rival_units"].reshape(3, 2), 4

    def score(u, n):
        window = x[max(n + 1 - p.taps, 0) : max(n + 1, 0), sites[u]].T
        if window.shape[1] < p.taps or abs(window).max() > r["largest"]:
            return UNKNOWN
        return min(
            max((int((window * weights[u]).sum()) >> SCORE_SHIFT) - r["bias"][u], 0), UNKNOWN
        )

    events, last = [], [-99] * 3
    for n in range(len(frames) - k):
        best = [max(score(u, n + d) for d in range(-k, k + 1)) for u in range(3)]
        for u in np.flatnonzero(r["unit_on"]):
            wins = all((best[u], -u) >= (best[v], -v) for v in rivals[u])
            if 0 < score(u, n) == best[u] < r["ceiling"][u] and wins and n - last[u] >= 16:
                last[u] = n
                events.append((n - 7, sites[u, 0], u))
    assert found(written(model(p), r), frames) == events
    assert len(events) > 10


@pytest.mark.parametrize("level", [32767, -32768, -1500, -400, 0, 400])
@pytest.mark.parametrize("channels", [[0], [1], [0, 1, 2]])
def test_a_stuck_input_gives_no_event_at_either_edge(level, channels):
    spikes = [(200, 0), (2400, 1)]
    frames = signal(2600, spikes)
    frames[600:1600, channels] = level
    real = loaded(circuit(), P)
    assert found(real, frames) == expected(spikes)
    assert np.flatnonzero(real.read("stuck")).tolist() == channels


def test_a_wire_that_goes_quiet_silences_its_units_until_it_is_back():
    spikes = [(200, 0), (1200, 0), (1400, 2), (2400, 1)]
    frames, real = signal(2600, spikes), loaded(circuit(), P)
    frames[600:1600, 1] = np.random.default_rng(1).integers(-3, 4, 1000)
    assert found(real, frames) == expected(spikes[:1] + spikes[2:])
    assert real.read("stuck") == [0, 1, 0]
    assert len(found(loaded(circuit(), P, faint=0), frames)) == len(spikes)


def test_a_unit_does_not_take_the_spikes_of_a_rival_whose_channel_is_out_of_use():
    sites = {"site_channels": [0, 1, 0, 0, 2, 2], "enable": [1, 0, 1]}
    spikes = in_turn(2000)
    events = found(loaded(circuit(), P, **sites), signal(2000, spikes))
    assert events == expected(each for each in spikes if each[1] == 2)


def test_an_artefact_is_no_spike_even_in_a_spikes_shape():
    assert found(loaded(circuit(), P), signal(600, [(200, 0), (400, 2)], sizes=[9, 9])) == []


def test_a_restart_forgets_the_signal_and_keeps_the_templates():
    real, frames = loaded(circuit(), P), signal(1000, in_turn(1000))
    first, means = found(real, frames), real.read("score")
    real.simulation.drive("restart", 1)
    real.simulation.run(4)
    real.simulation.drive("restart", 0)
    again = CoreProcessor(real.simulation, P)
    assert (found(again, frames), again.read("score")) == (first, means)


def armed(processor, **changes):
    return loaded(processor, CLOSED, armed=1, **changes)


def test_the_loop_counts_and_routes_by_unit_alone():
    spikes = in_turn(2700)
    events, triggers = played(armed(circuit(CLOSED)), signal(2700, spikes))
    assert events == expected(spikes)
    firing = sorted([s for s in spikes if s[1] == 0] + [s for s in spikes if s[1] == 2][1::2])
    latency = P.after_frames - 1 + P.contest_frames + 2
    assert triggers == [(*e, e[0] + latency, Kind.STIMULUS) for e in expected(firing)]


def test_the_loop_is_blind_to_its_own_artefact():
    frames, real = signal(1500, [(200, 0), (1200, 2)]), armed(circuit(CLOSED))
    rise, length = 200 + CLOSED.delay_frames + 2, CLOSED.trains[0].length + CLOSED.blank_frames
    frames[rise : rise + length] = signal(length + 20, [(10, 0)], sizes=[1.5])[:length]
    frames[rise + length - 2 :] += 900
    events, triggers = played(real, frames)
    assert (events, len(triggers)) == (expected([(200, 0), (1200, 2)]), 1)
    assert real.read("unblanked") == [1500 - length - P.resume_frames]


@pytest.mark.parametrize("seed", [2, 4, 8])
def test_the_loop_equals_its_model(seed):
    frames, registers = wild(P, 4000, seed), any_registers(P, seed) | {"runaway": 0}
    real = armed(circuit(CLOSED), **registers)
    del registers["runaway"]
    reference = armed(model(replace(CLOSED, runaway=0)), **registers)
    result = played(real, frames, [1500])
    assert result == played(reference, frames, [3])
    assert len(result[1]) > 10


def test_a_frame_in_which_every_unit_fires_keeps_to_its_stated_clocks():
    p = LOOP.parameters(channels=5, rate_hz=16_000, units=24, sites=3, after_ms=0.5, count=1)
    real = circuit(p)
    own = np.arange(p.units).repeat(p.rivals)
    written(real, {"rival_units": own, "bias": -5, "ceiling": UNKNOWN, "unit_on": 1})
    real.simulation.run(p.units * p.sites * p.depth * 4)
    frames, clocks, counts = np.random.default_rng(0).integers(-99, 99, (60, 1, 5)), [], []
    for frame in frames:
        before = real.simulation.cycle
        counts.append(len(real.feed(frame)))
        clocks.append(real.simulation.cycle - before)
    assert max(counts) == p.units
    assert 0.8 * p.frame_clocks < max(clocks[1:]) <= p.frame_clocks


def test_a_clock_that_cannot_serve_every_unit_at_once_is_refused_with_the_number_that_fits():
    sizes = {"channels": 64, "clock_hz": 42_000_000, "source": "bus"}
    with pytest.raises(InputError, match="lower units to 103"):
        MatcherParameters(units=104, **sizes)
    assert LOOP.parameters(units=103, **sizes).most_units == 103

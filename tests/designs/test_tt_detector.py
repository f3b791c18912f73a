"""The whole chip, as a circuit: its pins, the published chip's faults, and its figures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rheobase
from rheobase.designs.tt_detector.pins import CS_N, ChipAtPins, spi_levels, watched_pins
from rheobase.gateware.tt_detector import TTDetector
from rheobase.model.tt_detector import TTDetectorModel
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.spec.tt_detector import TTDetectorParameters, spi_word
from tests.bench import elaborated_once

DEFAULTS = TTDetectorParameters()
SPIKE = np.array([-40, -100, -30, 40, 20])


class Chip(ChipAtPins):
    def detect(self, samples):
        """As the model of one channel does."""
        return self.play(np.array(samples, np.int64)[:, None])["sample"]


def chip(kind=CompiledSimulation, p=DEFAULTS):
    with elaborated_once(p):
        return Chip(kind(TTDetector(p), watch=watched_pins(p)), p)


def noise(sigma, count, seed=0):
    return np.clip(np.rint(np.random.default_rng(seed).normal(0, sigma, count)), -128, 127)


def with_spikes(samples, starts, scale=1.0):
    for start in starts:
        samples[start : start + len(SPIKE)] += np.rint(scale * SPIKE)
    return samples


def all_pins(samples, settings=DEFAULTS):
    """A simulation with `samples` queued, whose reset ends at cycle 5."""
    simulation = CompiledSimulation(TTDetector(settings))
    simulation.drive("rst_n", [0, 1], [0, 5])
    simulation.drive("uio_in", CS_N)
    simulation.drive("ui_in", samples.astype(int), 5 + 1000 * np.arange(len(samples)))
    return simulation


def play(chip, script):
    stamps = []
    for word, samples in script:
        chip.write(word)
        stamps += chip.detect(samples).tolist()
    return stamps


sample = st.one_of(st.sampled_from([-128, 127, 0]), st.integers(-128, 127))
stretch = st.one_of(
    st.lists(sample, min_size=1, max_size=12),
    st.builds(noise, st.sampled_from([0.4, 2, 10, 200]), st.integers(1, 60), st.integers(0, 99)),
)
word = st.one_of(st.integers(0, 0xFFFF), st.builds(spi_word, st.integers(0, 3), st.integers(0, 4)))
warm_up = st.tuples(word, st.builds(noise, st.sampled_from([0, 1, 5, 300]), st.just(47)))
script = st.builds(lambda a, b: [a, *b], warm_up, st.lists(st.tuples(word, stretch), min_size=4))


@settings(max_examples=100)
@given(script)
def test_compiled_circuit_equals_the_model(script):
    assert play(chip(), script) == play(TTDetectorModel(DEFAULTS), script)


@settings(max_examples=2)
@given(st.lists(st.tuples(word, st.lists(sample, min_size=8, max_size=8)), min_size=5, max_size=5))
@pytest.mark.slow
def test_all_three_backends_agree(tail):
    script = [(spi_word(2, 1), with_spikes(noise(1, 60), [52])), *tail]
    expected = play(TTDetectorModel(DEFAULTS), script)
    assert expected
    assert play(chip(), script) == expected
    assert play(chip(AmaranthSimulation), script) == expected


def test_circuit_equals_the_model_while_the_level_climbs_to_its_top():
    loudest = np.tile(np.repeat([127, -128], 3), 1500)
    script = [(spi_word(1, 1), np.r_[np.zeros(50), loudest, noise(40, 3000)])]
    expected = play(TTDetectorModel(DEFAULTS), script)
    assert len(expected) > 100
    assert play(chip(), script) == expected


@pytest.mark.parametrize("channels", [2, 3, 8])
@settings(max_examples=15)
@given(script, st.integers(0, 99))
def test_each_channel_gives_the_events_of_a_chip_of_its_own(channels, script, seed):
    circuit = chip(p=TTDetectorParameters(channels=channels))
    models = [TTDetectorModel(DEFAULTS) for _ in range(channels)]
    chance, found, expected = np.random.default_rng(seed), [], []
    scales = chance.permutation(np.geomspace(1, 0.05, channels))
    for word, samples in script:
        frames = np.stack([chance.permutation(samples) * s for s in scales], axis=1).astype(int)
        circuit.write(word)
        found += circuit.play(frames)[["sample", "channel"]].tolist()
        for channel, model in enumerate(models):
            model.write(word)
            expected += [(stamp, channel) for stamp in model.detect(frames[:, channel])]
    end = sum(len(samples) for _, samples in script)
    last = circuit.play(np.zeros((1, channels), int))[["sample", "channel"]].tolist()
    assert found + [each for each in last if each[0] == end] == sorted(expected)


def test_several_channels_pins_keep_their_timing():
    p = TTDetectorParameters(channels=3)
    frames = np.stack([with_spikes(noise(3, 70, n), [60 + n // 2]) for n in range(3)], axis=1)
    simulation = all_pins(frames[0, :1], p)
    edges = 5 + 99 + 400 * np.arange(frames.size)
    simulation.drive("ui_in", frames.ravel().astype(int), edges)
    simulation.drive("ui_in", noise(90, frames.size).astype(int), edges + 1)
    simulation.run(400 * frames.size)
    assert simulation.take("uio_oe").values.tolist() == [0xF8]

    def each_clock(pin):
        cycles, values = simulation.take(pin)
        return np.repeat(values, np.diff(cycles, append=simulation.cycle))[5:]

    outputs, others = each_clock("uo_out"), each_clock("uio_out")
    slots, clocks = divmod(np.arange(len(outputs)), 400)
    stamps = [TTDetectorModel(DEFAULTS).detect(column).item() for column in frames.T]
    assert (outputs == slots // 3 + 128 * (slots // 3 == np.take(stamps, slots % 3))).all()
    assert (others >> 4 == slots % 3 + 8 * (clocks >= 200)).all()


@pytest.mark.parametrize(("channels", "columns"), [(3, 2), (3, 7)])
def test_sim_shares_a_recording_among_chips_and_keeps_its_last_spikes(channels, columns, tmp_path):
    signal = np.stack([with_spikes(noise(2, 1200, n), [900 + n, 1195]) for n in range(columns)], 1)
    options = {"rate": 10_000, "gain": 1, "output": tmp_path}
    several, one = (
        rheobase.simulate(
            "tt-detector", signal[:-3], settings={"channels": n}, backend=b, **options
        )
        for n, b in ((channels, "compiled"), (1, "model"))
    )
    assert np.count_nonzero(one.events["sample"] == 1197) == columns
    assert np.array_equal(several.events, one.events)


def test_pins_keep_their_timing():
    samples = with_spikes(noise(3, 300), [60, 200])
    simulation = all_pins(samples)
    simulation.run(300_006)
    cycles, outputs = simulation.take("uo_out")
    assert (cycles[1:] == 5 + 1000 * np.arange(1, 301)).all()
    assert (outputs & 0x7F == np.arange(301) % 128).all()
    assert np.flatnonzero(outputs >> 7).tolist() == [62, 202]
    assert simulation.take("uio_oe").values.tolist() == [0x08]

    model = TTDetectorModel(DEFAULTS)
    negative = np.array([model.step(int(x)).filtered < 0 for x in samples])
    cycles, signs = simulation.take("uio_out")
    assert (signs[np.searchsorted(cycles, 1000 * np.arange(300) + 500) - 1] == 8 * negative).all()


def test_the_sample_is_read_on_one_edge():
    samples = with_spikes(noise(3, 100), [60]).astype(int)
    simulation = all_pins(samples[:1])
    edges = 5 + 99 + 1000 * np.arange(100)
    simulation.drive("ui_in", samples, edges)
    simulation.drive("ui_in", noise(90, 100).astype(int), edges + 1)
    simulation.run(100_006)
    assert np.flatnonzero(simulation.take("uo_out").values >> 7).tolist() == [62]


@pytest.mark.parametrize("cut", [60_123, 61_457, 62_010])
def test_a_reset_at_any_moment_starts_afresh(cut):
    before, after = with_spikes(noise(4, 63), [58]), with_spikes(noise(2, 80), [60])
    used, fresh = all_pins(before[: cut // 1000]), all_pins(after)
    off = spi_levels([0] * 16)
    used.drive("uio_in", off, 60_000 + 2 * np.arange(len(off)))
    used.run(cut)
    used.drive("rst_n", [0, 1], [cut, cut + 5])
    used.drive("ui_in", after.astype(int), cut + 5 + 1000 * np.arange(80))
    used.run(6)
    assert used.take("uo_out").values[-1] == 0
    used.run(80_000)
    fresh.run(80_006)
    expected = fresh.take("uo_out").values[1:]
    assert (expected >> 7).any()
    assert used.take("uo_out").values.tolist() == expected.tolist()


def test_detection_is_off_for_48_samples():
    buzz = np.r_[np.zeros(45), np.tile([0, 120, 0, -120], 3)]
    assert chip().detect(buzz).tolist() == [49]


def test_parameters_are_the_values_after_reset():
    samples = with_spikes(np.zeros(90), [50, 57, 64, 71])
    simulation = all_pins(samples, TTDetectorParameters(k=2, refractory=11))
    simulation.run(90_006)
    assert np.diff(np.flatnonzero(simulation.take("uo_out").values >> 7)).tolist() == [14]


def test_the_spi_word_lands_as_sent():
    buzz = np.r_[np.zeros(50), np.tile([0, 120, 0, -120], 12)]
    assert set(np.diff(play(chip(), [(0x1F07, buzz)]))) == {10}
    assert play(chip(), [(0x0F07, buzz)]) == []


def test_quiet_input_does_not_mute_it_and_raising_k_never_fires_more():
    starts = np.arange(100, 4000, 100)
    samples = with_spikes(noise(0.7, 4000), starts, scale=0.1)
    counts = [len(play(chip(), [(spi_word(k, 50), samples)])) for k in (1, 3, 5, 10, 15)]
    assert counts[2] == len(starts)
    assert counts == sorted(counts, reverse=True)
    assert counts[0] > counts[-1]


@pytest.mark.parametrize("sigma", [0.3, 30])
def test_noise_fires_it_at_most_five_times_a_second(sigma):
    assert len(chip().detect(noise(sigma, 30_000))) <= 15


def test_one_count_of_flicker_never_fires_it():
    assert not len(chip().detect(np.random.default_rng(0).integers(0, 2, 3000)))


@pytest.mark.parametrize("level", [-128, -50, 106, 127])
def test_a_constant_neither_fires_it_nor_makes_it_oscillate(level):
    simulation = all_pins(np.full(300, level))
    simulation.run(300_006)
    assert not (simulation.take("uo_out").values >> 7).any()
    assert simulation.take("uio_out").values.tolist() == [0]


@pytest.mark.parametrize("step", [(-128, 127), (127, -128), (0, -1)])
def test_it_comes_to_rest_after_a_step(step):
    simulation = all_pins(np.repeat(step, (10, 190)))
    simulation.run(200_006)
    cycles, signs = simulation.take("uio_out")
    assert (cycles[-1] < 50_000, signs[-1]) == (True, 0)


def replay(recordings, tmp_path, name, **options):
    path = next(each for each in recordings.glob(f"{name}.*") if each.suffix != ".csv")
    circuit, model = (
        rheobase.simulate("tt-detector", path, backend=backend, output=tmp_path, **options)
        for backend in ("compiled", "model")
    )
    assert circuit.summary["backend"] == "compiled"
    assert circuit.summary["cycles"] >= 10**7 * circuit.summary["input"]["seconds"]
    assert np.array_equal(circuit.events, model.events)
    return circuit.summary


@pytest.mark.shared
@pytest.mark.slow
def test_quiroga(recordings, tmp_path):
    truth = recordings / "quiroga_easy1.truth.csv"
    assert replay(recordings, tmp_path, "quiroga_easy1", truth=truth)["f1"] >= 0.93


@pytest.mark.shared
@pytest.mark.slow
def test_clear_spikes_at_full_and_half_gain(recordings, tmp_path):
    truth = recordings / "synthetic_clear.truth.csv"
    full = replay(recordings, tmp_path, "synthetic_clear", truth=truth)
    assert full["f1"] >= 0.90
    gain = full["input"]["gain"][0] / 2
    assert replay(recordings, tmp_path, "synthetic_clear", truth=truth, gain=gain)["f1"] >= 0.85


@pytest.mark.shared
@pytest.mark.slow
def test_recorded_noise(recordings, tmp_path):
    assert replay(recordings, tmp_path, "synthetic_noise")["events"] / 30 <= 0.5


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("neuralink", {}),
        ("spikerbox", {}),
        ("locust_tetrode", {"rate": 15000, "channels": 4, "dtype": "int16", "pick": [1, 2]}),
    ],
)
@pytest.mark.slow
def test_real_recordings_give_the_models_events(recordings, tmp_path, name, options):
    assert replay(recordings, tmp_path, name, seconds=1.5, **options)["events"] > 0

import numpy as np
import pytest
from scipy import signal

from rheobase.model.tt_detector import TTDetectorModel
from rheobase.spec.tt_detector import RATE_HZ, TTDetectorParameters


def results(samples):
    model = TTDetectorModel(TTDetectorParameters())
    return np.array([model.step(int(x)) for x in samples]).T


def test_filter_is_scipys_within_its_rounding():
    x = np.r_[0, 0, np.random.default_rng(0).integers(-128, 128, 5000)]
    assert np.abs(results(x)[0] - signal.lfilter([1, 0, -1], [1, -0.75], x)).max() <= 3


def test_band_edges_are_within_a_quarter_of_300_and_3000_hz():
    tones = np.arange(110, 4900, 20)
    time = np.arange(1000) / RATE_HZ
    gains = np.array([results(120 * np.sin(2 * np.pi * f * time))[0, 50:].std() for f in tones])
    passed = tones[gains >= gains.max() / np.sqrt(2)]
    assert passed[0] == pytest.approx(300, rel=0.25)
    assert passed[-1] == pytest.approx(3000, rel=0.25)


def test_the_worst_input_stays_within_the_stated_bound():
    peaks = [results(np.repeat(pair, (60, 2)))[0] for pair in ((-128, 127), (127, -128))]
    assert 440 < np.abs(peaks).max() <= 449


def test_energy_of_a_sine_is_its_amplitude_and_frequency_squared():
    omega = 2 * np.pi * 0.1
    y, energy, _, _ = results(100 * np.sin(omega * np.arange(500)))
    assert energy[100:].mean() == pytest.approx(2 * y[100:].var() * np.sin(omega) ** 2, rel=0.01)


def test_level_is_twice_the_mean_magnitude_from_the_end_of_the_warm_up():
    y, _, level, _ = results(np.random.default_rng(1).normal(0, 20, 8000))
    assert level[4000:].mean() == pytest.approx(2 * np.abs(y).mean(), rel=0.04)
    assert level[48] == pytest.approx(2 * np.abs(y[2:48]).mean() * 1150 / 1024, rel=0.03)

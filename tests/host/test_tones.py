"""The host's second look at `pll`'s readings."""

import numpy as np
import pytest

from rheobase.designs.pll.tones import ToneLog, coherence, doubt
from rheobase.host.link.ledger import DEVICE_EVENT
from rheobase.host.spike_trains import periodic_train, poisson_train
from rheobase.spec.link import Kind
from rheobase.spec.pll import PllParameters, Verdict


def test_coherence_tells_a_tone_from_its_fraction():
    times = periodic_train(np.random.default_rng(0), 70, 1, jitter=0.05, dropped=0.1)
    assert coherence(times * 70.5) > 0.75
    assert coherence(times * 35) < 0.3


def test_tones_are_not_doubted():
    random = np.random.default_rng(0)
    for hz in range(50, 100):
        assert doubt(periodic_train(random, hz, 0.25), hz + 0.4) is None
        assert doubt(periodic_train(random, hz, 1, jitter=0.05, dropped=0.1), hz) is None
    for hz in range(30, 48):
        pair = np.sort(np.r_[periodic_train(random, 25, 2), periodic_train(random, hz, 2)])
        assert doubt(pair, 25) is doubt(pair, hz) is None


def test_short_noise_is_doubted_even_at_the_frequency_that_suits_it_best():
    random, frequencies = np.random.default_rng(0), np.arange(60, 85)
    trains = [poisson_train(random, 70, 0.25) for _ in range(100)]
    best = [max(frequencies, key=lambda hz, t=times: coherence(t * hz)) for times in trains]
    assert sum(doubt(times, hz) is None for times, hz in zip(trains, best, strict=True)) <= 10


@pytest.mark.parametrize("size", [2, 3, 5])
def test_bursts_are_named_with_their_own_rate(size):
    times = np.add.outer(np.arange(20) / 20, np.arange(size) / 1000).ravel()
    assert doubt(times, 20 * size) == "the spikes come in bursts, at about 20 Hz"


def test_the_log_keeps_the_last_tone_and_says_how_many_windows_had_none():
    p = PllParameters()
    log, steps = ToneLog(p), round(50 / p.frequency_step_hz)
    events = [(tick, 0, 0, Kind.SPIKE) for tick in range(0, 10_001, 200)]
    events += [(10_021, steps, Verdict.TONE, Kind.TONE), (20_021, 9, Verdict.NO_LOCK, Kind.TONE)]
    assert log.take(np.array(events, DEVICE_EVENT)).split() == [
        "1.002100,0,tone,50.0011",
        "2.002100,0,no_lock,",
    ]
    assert log.frequencies_hz == [50.0011]
    (warning,) = log.warnings()
    assert warning.startswith("No tone in 1 of 2 windows: no loop locked")

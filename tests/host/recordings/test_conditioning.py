"""Resampling, and fitting a signal to a circuit's input."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from rheobase import InputError
from rheobase.host.recordings import Recording
from rheobase.host.recordings.digitize import digitize
from rheobase.host.recordings.resample import resample
from rheobase.host.recordings.synthetic import synthetic_recording

NOISE = np.random.default_rng(0).normal(0, 1, 30_000)


def recording_of(values, rate_hz=10_000):
    values = values.reshape(len(values), -1)

    def source(start, stop, channels):
        return values[start:stop, list(channels)]

    return Recording("test", "array", rate_hz, len(values), tuple(range(values.shape[1])), source)


def whole(signal):
    return signal.read(0, getattr(signal, "recording", signal).frames)


@pytest.mark.parametrize("rate", [6000, 15_000, 19_531, 24_000, 44_100])
def test_resampling_is_scipys(rate):
    ours = whole(resample(recording_of(NOISE[:3000], rate), 10_000))[:, 0]
    assert np.abs(ours - resample_poly(NOISE[:3000], 10_000, rate))[20:-20].max() < 0.01


@given(st.sampled_from([7000, 24_000, 24_414.0625]), st.sets(st.integers(1, 399), max_size=6))
def test_blocks_leave_no_seam(rate, cuts):
    resampled = resample(recording_of(NOISE[:1000], rate), 10_000)
    edges = [0, *sorted(cuts), resampled.frames]
    pieces = np.concatenate([resampled.read(*span) for span in pairwise(edges)])
    np.testing.assert_allclose(pieces, whole(resampled), atol=1e-12)


def test_an_offset_passes_with_no_ripple_and_no_edge():
    np.testing.assert_allclose(
        whole(resample(recording_of(np.full(999, 32768.0), 24_000), 1e4)), 32768
    )


def test_time_stays_true_when_the_ratio_is_not_simple():
    rate = 30_000.1
    resampled = resample(recording_of(np.arange(9000) / rate, rate), 10_000)
    assert resampled.rate_hz != 10_000
    times = np.arange(resampled.frames) / resampled.rate_hz
    np.testing.assert_allclose(whole(resampled)[20:-20, 0], times[20:-20], atol=1e-9)


def test_each_channel_is_fitted_whatever_its_units():
    counts = whole(digitize(recording_of(np.stack([NOISE, NOISE * 1e-6 + 3], axis=1)), 8))
    assert np.abs(counts).max(axis=0).tolist() == [127, 127]
    assert np.abs(counts[:, 0] - counts[:, 1]).max() <= 1
    assert abs(counts.mean()) < 0.5


def test_a_given_gain_keeps_the_offset_and_counts_clips():
    signal = digitize(recording_of(np.array([10.0, 70, -70, -64])), 8, gain=2)
    counts, clipped = signal.read_counting_clips(0, 4)
    assert (counts[:, 0].tolist(), clipped) == ([20, 127, -128, -128], 2)


def test_one_artefact_does_not_set_the_gain():
    clean = whole(synthetic_recording()[0])
    dirty = clean.copy()
    dirty[5000:5020] = 1e6
    gains = [digitize(recording_of(each, 30_000), 8).gain[0] for each in (clean, dirty)]
    assert gains[1] == pytest.approx(gains[0], rel=0.05)


@pytest.mark.parametrize("sigma", [0, 1])
def test_rare_large_spikes_stay_far_above_the_noise(sigma):
    values = sigma * NOISE
    values[9000] = -50
    counts = whole(digitize(recording_of(values), 8))
    assert counts.min() <= -127
    assert counts.std() < 9


def test_gaps_are_bridged_and_named():
    values = np.arange(100.0)
    values[40:50] = np.nan
    values[60] = np.inf
    signal = digitize(recording_of(values), 8, gain=1)
    assert whole(signal)[:, 0].tolist() == list(range(100))
    assert "0.0040 s" in signal.warnings()[0]
    with pytest.raises(InputError, match="no sample"):
        digitize(recording_of(np.full(9, np.nan)), 8)


def test_a_flat_channel_stays_flat_and_is_named():
    values = np.stack([NOISE, np.full(len(NOISE), 2056.0)], axis=1)
    signal = digitize(resample(recording_of(values, 24_000), 10_000), 8)
    assert not whole(signal)[:, 1].any()
    assert "flat line on channel 1." in signal.warnings()[0]


def test_drift_that_buries_the_spike_band_is_named():
    assert digitize(recording_of(NOISE), 8).warnings() == []
    drifting = NOISE + 500 * np.sin(np.arange(len(NOISE)) / 800)
    assert "high-pass" in digitize(recording_of(drifting), 8).warnings()[0]


def test_a_flat_start_is_named():
    padded = recording_of(np.r_[np.zeros(300), NOISE], 30_000)
    assert "starts with a flat" in digitize(resample(padded, 10_000), 8).warnings()[0]

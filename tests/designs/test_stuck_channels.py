"""A channel that sticks gives no event, keeps its threshold, and is named."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rheobase
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.model.detector import DetectorModel
from rheobase.spec.detector import DetectorParameters
from tests.loops import BUSY, spiking

ONE = DetectorParameters(channels=1)
SHAPE = -np.exp(-(((np.arange(24) - 8) / 3) ** 2)) * 12


def with_spikes(sigma, offset, starts, frames, seed):
    signal = np.random.default_rng(seed).normal(0, 1, frames)
    for start in starts:
        signal[start : start + len(SHAPE)] += SHAPE
    return np.rint(signal * sigma + offset).astype(np.int64)


@given(
    sigma=st.sampled_from([4, 20, 100, 1000]),
    offset=st.integers(-4000, 4000),
    level=st.one_of(st.sampled_from([0, 32767, -32768]), st.integers(-6000, 6000)),
    start=st.integers(0, 3500),
    length=st.integers(100, 6000),
)
def test_whenever_and_wherever_it_sticks_only_the_spike_after_it_is_found(
    sigma, offset, level, start, length
):
    back = start + length + 2000
    signal = with_spikes(sigma, offset, [back], back + 100, start)
    signal[start : start + length] = level
    found = DetectorModel(ONE).detect(signal)
    assert len(found) == 1 and 0 < found[0] - back < len(SHAPE)


FLICKER = np.random.default_rng(0).integers(-1, 2, 6000)
RETURN = np.r_[np.ones(3000), np.exp(-np.arange(3000) / 150)]  # τ = 5 ms


@pytest.mark.parametrize("fault", ["flickering rail", "short circuit", "slow return"])
@pytest.mark.parametrize("backend", ["model", "compiled"])
def test_a_stretch_that_is_not_quite_flat(fault, backend, tmp_path):
    signal = with_spikes(30, 0, [13_000], 14_000, 0)
    stretches = {"flickering rail": 32766 + FLICKER, "short circuit": FLICKER}
    stretches["slow return"] = np.minimum(signal[6000:12_000] + 33_000 * RETURN, 32767)
    signal[6000:12_000] = stretches[fault]
    options = {"rate": 30_000, "gain": 1, "backend": backend, "output": tmp_path}
    result = rheobase.simulate("detector", signal, **options)
    assert ((result.events["sample"] // 100).tolist(), result.summary["stuck"]) == ([130], [0])


def test_the_threshold_outlasts_the_stretch():
    signal, model = with_spikes(50, 0, [], 15_000, 0), DetectorModel(ONE)
    signal[6000:12_000] = 32767
    model.detect(signal)
    assert np.ptp(model.limits[5999:12_200]) <= 1
    assert len(DetectorModel(DetectorParameters(channels=1, stuck_ms=0)).detect(signal)) > 10


def test_the_guard_changes_nothing_on_a_sound_signal():
    recording = synthetic_recording(seconds=2)[0]
    signal, unguarded = recording.read(0, 60_000)[:, 0].astype(int), DetectorParameters(stuck_ms=0)
    found = DetectorModel(ONE).detect(signal).tolist()
    assert found == DetectorModel(unguarded).detect(signal).tolist() != []


@pytest.mark.parametrize(
    ("design", "settings", "backend"),
    [
        ("detector", {}, "compiled"),
        ("detector", {}, "model"),
        ("sorter", {}, "model"),
        ("loop", {"sort": False, "count": 1}, "model"),
        pytest.param("sorter", {"units": 3}, "compiled", marks=pytest.mark.slow),
        pytest.param("loop", BUSY | {"k": 13, "count": 1}, "compiled", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("level", [32767, 0, np.nan], ids=["rail", "zeros", "gap"])
def test_a_replay_finds_only_the_spikes_and_names_the_channel(
    design, settings, backend, level, tmp_path
):
    frames = spiking(9000, 3, []) + 1500.0
    frames[:, 1] += spiking(9000, 1, [2500, 5300], seed=1)[:, 0]
    frames[3000:5000, 1] = level
    options = {"rate": 10_000, "gain": 1, "backend": backend, "output": tmp_path}
    result = rheobase.simulate(design, frames, settings=settings, **options)
    assert np.round(result.events["time_s"], 2).tolist() == [0.25, 0.53]
    summary = result.summary
    assert (summary["stuck"], summary["errors"], summary.get("triggers", 2)) == ([1], [], 2)
    assert sum("Channel 1 was stuck" in each for each in summary["warnings"]) == 1


def test_a_recording_with_no_noise_is_not_guarded_unless_that_is_asked(tmp_path):
    frames = np.zeros(9000)
    frames[6000:6024] = SHAPE * 100
    options = {"rate": 30_000, "backend": "model", "output": tmp_path}
    result = rheobase.simulate("detector", frames, **options)
    assert (result.events["time_s"][0].round(3), result.summary["parameters"]["stuck_ms"]) == (
        0.2,
        0,
    )
    assert not len(
        rheobase.simulate("detector", frames, settings={"stuck_ms": 3}, **options).events
    )

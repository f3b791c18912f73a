import numpy as np
import pytest
from scipy import signal

import rheobase
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.studies import detectors, offline_detector
from rheobase.studies.noise_ladder import noise_ladder

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _no_synthesis_and_few_levels(monkeypatch):
    cost = dict.fromkeys(("luts", "ffs", "brams", "dsps"), 1)
    monkeypatch.setattr(detectors, "cost_of", lambda *_: cost)
    monkeypatch.setattr("rheobase.studies.noise_ladder._LEVELS", (0.15, 0.3))


def test_each_rung_has_the_noise_that_it_is_named_for():
    recording, truth = synthetic_recording(seconds=2, channels=2)
    ladder = noise_ladder(recording, truth)
    band = signal.butter(2, (300, 3000), "bandpass", fs=30_000, output="sos")
    sigmas = [
        np.median(np.abs(signal.sosfiltfilt(band, rung.read(0, rung.frames), axis=0))) / level
        for level, rung in ladder.rungs.items()
    ]
    assert not ladder.turned and len(sigmas) == 3 and np.ptp(sigmas) < 0.15 * np.mean(sigmas)


def test_every_detector_is_scored_at_every_level(tmp_path):
    rows = rheobase.study("detectors", seconds=1, jobs=1, output=tmp_path).summary["results"]
    for name in ("tt-detector", "mea", "detector", "SpikeInterface"):
        quiet, *_, loud = (row for row in rows if row["design"] == name)
        assert quiet["noise"] < loud["noise"] and quiet["f1"] > max(0.8, loud["f1"])
        assert ("latency_ms" in quiet) == ("luts" in quiet) == (name != "SpikeInterface")


def test_it_takes_upward_spikes_with_no_truth_and_no_spikeinterface(tmp_path, monkeypatch):
    monkeypatch.setattr(offline_detector, "is_installed", lambda: False)
    recording, _ = synthetic_recording(seconds=0.65)
    upward = -recording.read(0, recording.frames)
    summary = rheobase.study("detectors", upward, rate=30_000, jobs=1, output=tmp_path).summary
    assert summary["parameters"]["turned_over"]
    assert {row["design"] for row in summary["results"]} == {"tt-detector", "mea", "detector"}
    report = (tmp_path / "report.html").read_text()
    assert "SpikeInterface is not installed" in report and "Without --truth" in report


def test_a_recording_too_short_to_score_is_refused(tmp_path):
    with pytest.raises(rheobase.InputError, match=r"more than 0\.5 s"):
        rheobase.study("detectors", seconds=0.3, output=tmp_path)

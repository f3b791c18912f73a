import numpy as np
import pytest
from scipy import signal

from rheobase.host.events import make_events
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.host.scoring import score
from rheobase.model.detector import DetectorModel
from rheobase.spec.detector import DetectorParameters


@pytest.mark.parametrize("rate_hz", [7000, 15_000, 24_000, 30_000, 192_000])
def test_filter_is_scipys_butterworth_but_for_its_gain(rate_hz):
    x = np.r_[0, np.random.default_rng(0).normal(0, 3000, 20_000)].astype(int)
    ours = DetectorModel(DetectorParameters(rate_hz=rate_hz)).filter(x)
    theirs = signal.lfilter(*signal.butter(1, (300, 3000), "bandpass", fs=rate_hz), x)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.999
    assert 0.8 < ours.std() / theirs.std() < 1


@pytest.mark.parametrize(("rate_hz", "lag"), [(5000, 1), (14_999, 1), (15_000, 2), (25_000, 3)])
def test_energy_is_the_formula(rate_hz, lag):
    y = np.random.default_rng(1).integers(-30_000, 30_000, 200)
    past = np.r_[np.zeros(2 * lag, int), y]
    psi = [past[n + lag] ** 2 - past[n + 2 * lag] * past[n] for n in range(200)]
    model = DetectorModel(DetectorParameters(rate_hz=rate_hz))
    energies = np.concatenate([model.energy(part)[0] for part in (y[:3], y[3:])])
    assert energies.tolist() == np.convolve(psi, np.ones(4 * lag, int))[:200].tolist()


@pytest.mark.parametrize("rate_hz", [10_000, 44_100])
def test_it_finds_spikes_at_other_rates(rate_hz):
    recording, truth = synthetic_recording(rate_hz=rate_hz, seed=3)
    samples = recording.read(0, recording.frames)[:, 0].astype(int)
    found = DetectorModel(DetectorParameters(rate_hz=rate_hz)).detect(samples)
    assert score(make_events(time_s=found / rate_hz), truth).f1 > 0.9

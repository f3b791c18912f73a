"""The sorter's reference, against independent ones and against its rules."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from rheobase.host.events import make_events
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.host.scoring import score
from rheobase.model.clusters import ClustersModel, Sorted
from rheobase.model.detector import BandPassModel
from rheobase.model.sorter import AlignmentModel, NoiseModel, SorterModel
from rheobase.model.wavelet import approximation
from rheobase.spec.sorter import UNSORTED, SorterParameters

ONE = SorterParameters(channels=1)


def pywavelets(windows, level):
    for _ in range(level):
        windows = pywt.dwt(np.asarray(windows, float), "sym2", "periodization")[0]
    return windows


@pytest.mark.parametrize(("level", "window"), [(1, 8), (2, 32), (3, 48)])
def test_the_wavelet_is_pywavelets_within_its_rounding(level, window):
    windows = np.random.default_rng(0).integers(-32767, 32768, (2000, window))
    errors = approximation(windows, level) - pywavelets(windows, level)
    assert np.abs(errors).max() < 1.25 * level and abs(errors.mean()) < 0.05


@given(st.integers(0, 999), st.integers(-10, 12))
def test_the_peak_is_the_lowest_sample_near_the_detection(seed, offset):
    shapes = np.random.default_rng(seed).integers(-50, 50, 200)
    shapes[[60, 100 + offset, 125]] = -900, -100, -900  # the others are out of reach
    ends = AlignmentModel(ONE).feed(0, shapes, np.array([100]), np.zeros(200, bool))
    assert ends == [100 + offset + ONE.after_peak]


@pytest.mark.parametrize("sigma", [30, 3000])
@pytest.mark.parametrize("settings", [{}, {"level": 3, "window": 48}])
def test_the_noise_is_near_the_median_norm_of_arbitrary_windows(sigma, settings):
    p = SorterParameters(channels=1, **settings)
    samples = np.rint(np.random.default_rng(1).normal(0, sigma, 19_200))
    shapes = BandPassModel(p.second_filter).run(BandPassModel(p).run(samples))
    norms = NoiseModel(p).feed(0, shapes, np.zeros(len(shapes), bool))
    exact = np.median(np.abs(pywavelets(shapes.reshape(-1, p.window), p.level)).sum(axis=1))
    assert np.median(norms[9600:]) == pytest.approx(exact, rel=0.15)
    assert norms[1500] == pytest.approx(exact, rel=0.5)  # soon after detection starts


def test_clusters_are_created_moved_replaced_merged_and_frozen():
    clusters = ClustersModel(SorterParameters(units=3))

    def sort(value):
        return clusters.sort(np.array([value] + [0] * 7), noise=100)

    assert [sort(value).unit for value in (0, 0, 0, 301, 301, -400)] == [0, 0, 0, 1, 1, 2]
    assert sort(700) == Sorted(2) and clusters.sizes.tolist() == [3, 2, 1]  # the least used went
    assert sort(161) == Sorted(1) and clusters.means[1, 0] == 231 * 16  # half way
    assert sort(131) == Sorted(1) and clusters.means[1, 0] == 206 * 16  # a quarter of the way
    assert sort(110) == Sorted(1, absorbed=0) and clusters.sizes.tolist() == [0, 8, 1]
    clusters.frozen, means = True, clusters.means.copy()
    assert [sort(value).unit for value in (300, 690, -500)] == [1, 2, UNSORTED]
    assert np.array_equal(clusters.means, means) and clusters.sizes.tolist() == [0, 8, 1]


def test_nothing_of_a_blanked_artefact_is_seen_and_sorting_goes_on_at_once():
    recording, truth = synthetic_recording(seconds=2, seed=5)
    clean = 20 * recording.read(0, recording.frames).astype(np.int64)
    blank = (np.arange(len(clean)) % 1500 < 90) & (np.arange(len(clean)) > 15_000)
    artefact = np.random.default_rng(0).choice([-32768, 32767], clean.shape)
    due = SorterModel(ONE).feed(np.where(blank[:, None], artefact, clean), blank)
    assert due.tolist() == SorterModel(ONE).feed(clean, blank).tolist()

    peaks = np.rint(truth["time_s"] * 30_000).astype(int)
    clear = truth[~blank[peaks - 15] & ~blank[(peaks + 26).clip(max=len(blank) - 1)]]
    spikes = due[due["kind"] == 0]
    found = make_events(time_s=spikes["time"] / 30_000, unit=spikes["unit"])
    assert score(found, truth).precision == score(found, clear).recall == 1
    assert score(found, clear).sorting_accuracy > 0.9


def test_a_long_blanking_leaves_the_noise_and_the_means_as_they_were():
    recording, _ = synthetic_recording(seconds=0.5, seed=6)
    model, flat = SorterModel(ONE), np.full((3000, 1), 32767)
    model.feed(20 * recording.read(0, recording.frames))

    def state():
        model.feed(flat, blank=True)
        noise = model.noises[0].feed(0, np.zeros(4, int), np.ones(4, bool))
        return noise, model.detectors[0].limits[-1], model.clusters[0].means.tolist()

    before = state()
    assert state() == before and before[0][0] > 1000 and np.any(before[2])


def test_an_event_is_due_well_within_a_millisecond_of_the_peak():
    recording, truth = synthetic_recording(seconds=1.5, seed=7)
    due = SorterModel(ONE).feed(20 * recording.read(0, recording.frames))
    scored = score(make_events(time_s=due["due"] / 30_000), truth)
    assert scored.recall == 1 and np.median(scored.delays_s) < 0.85e-3

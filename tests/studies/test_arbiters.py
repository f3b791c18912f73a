"""The burst study's trials and its statistics."""

import numpy as np
import pytest

from rheobase.designs.acquire.bursts import BurstTrials, Trial, burst_parameters, mean_gap
from rheobase.designs.acquire.study import mean_time_to_failure, measure

pytestmark = pytest.mark.slow


def test_the_static_arbiter_fails_early_and_the_dynamic_one_only_at_a_high_rate():
    points = [("static", 40), ("dynamic", 21), ("dynamic", 31)]
    static, high, low = (measure(point, 1_000_000) for point in points)
    assert [row["cause"] for row in (static, high, low)] == ["serializer", "serializer", "none"]
    assert static["ring_peak_bytes"] <= 1
    assert static["ci_high_clocks"] < high["ci_low_clocks"] < low["ci_low_clocks"]
    assert low["ring_peak_bytes"] < 1000, "the link must get all of its rate"


def test_at_a_middle_rate_the_ring_fills_with_what_the_link_cannot_carry():
    p = burst_parameters("dynamic")
    runs = BurstTrials(p, np.random.default_rng(0))
    with runs.simulation:
        trials = [runs.run(mean_gap(p, 28), 2_000_000) for _ in range(3)]
    filled = [trial.clocks for trial in trials if trial.cause == "ring full"]
    assert np.mean(filled) == pytest.approx(16384 / (5 / 28 - 1 / 6), rel=0.1)


def test_the_inputs_rate_gives_the_records_rate():
    random, gap = np.random.default_rng(0), mean_gap(burst_parameters("static"), 27)
    trains = [20 + random.exponential(gap - 20, 40_000) for _ in range(5)]
    times = np.concatenate([*map(np.cumsum, trains), np.cumsum(random.normal(60, 6, 40_000))])
    assert 2e6 / len(np.unique(times[times < 2e6] // 20)) == pytest.approx(27, rel=0.01)


def test_intervals_against_printed_tables():
    failed = [Trial(clocks, "serializer", 0) for clocks in (900, 1000, 1100, 950, 1050)]
    assert mean_time_to_failure(failed) == pytest.approx((1000, 901.8, 1098.2), abs=0.1)
    assert mean_time_to_failure([Trial(3689, None, 0)]) == (None, pytest.approx(1000, 1e-3), None)
    mixed = [Trial(400, "ring full", 0), Trial(600, None, 0)]
    assert mean_time_to_failure(mixed) == pytest.approx((1000, 1000 / 5.572, 1000 / 0.0253), 1e-3)

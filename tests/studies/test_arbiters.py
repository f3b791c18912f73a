"""The burst study's trials and its statistics."""

import numpy as np
import pytest

from rheobase.simulator.acquire.bursts import Trial, burst_parameters, mean_gap
from rheobase.studies.arbiters import mean_time_to_failure, measure


def test_the_three_regimes_and_the_static_arbiters_early_failure():
    points = [("static", 40), ("dynamic", 21), ("dynamic", 28), ("dynamic", 31)]
    static, high, middle, low = (measure(point, 2_000_000) for point in points)
    assert [row["cause"] for row in (static, high, middle, low)] == [
        *("serializer", "serializer", "ring full", "none")
    ]
    assert static["ring_peak_bytes"] <= 1
    assert low["ring_peak_bytes"] < 1000, "the link must get all of its rate"
    assert static["ci_high_clocks"] < high["ci_low_clocks"] < middle["ci_low_clocks"]
    # The ring fills at the difference between what comes and what the link carries.
    assert middle["mttf_clocks"] == pytest.approx(16384 / (5 / 28 - 1 / 6), rel=0.2)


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

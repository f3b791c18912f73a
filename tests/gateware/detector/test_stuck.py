"""The guard against a stuck channel, in Amaranth's simulator."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.detector.stuck import StuckGuard
from rheobase.model.stuck import StuckModel
from rheobase.spec.detector import DetectorParameters
from tests.bench import through_pipe

P = DetectorParameters(channels=1, width=8, rate_hz=5000, stuck_ms=2)
HOLDS = st.tuples(
    st.one_of(st.integers(-3, 3), st.integers(-128, 127)), st.sampled_from([1] * 9 + [2, 3, 5, 11])
)


def verdicts(samples):
    outputs, latency = through_pipe(StuckGuard(P), samples, every=4)
    assert latency == StuckGuard.LATENCY
    return [[bool(getattr(each, name)) for each in outputs] for name in ("stuck", "doubtful")]


@settings(max_examples=10)
@given(st.lists(HOLDS, min_size=60, max_size=120))
def test_it_equals_the_model(holds):
    samples = [value for value, length in holds for _ in range(length)]
    assert verdicts(samples) == [each.tolist() for each in StuckModel(P).judge(samples)]


def test_a_rail_is_doubted_at_once_and_stuck_until_three_periods_have_ended():
    noise = [2, -2] * 40
    stuck, doubtful = verdicts([*noise[:20], *[127] * 10, *noise])
    assert P.warm_up_period == 16
    assert np.flatnonzero(doubtful).tolist() == [0, *range(20, 30)]
    assert np.flatnonzero(stuck).tolist() == list(range(24, 64))

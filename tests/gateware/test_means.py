import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rheobase.gateware import RunningMean
from rheobase.model import RunningMeanModel
from rheobase.spec import shift_for
from tests.bench import through_pipe


@given(st.lists(st.sampled_from([0, 1, 7, 100, 255]), min_size=1, max_size=60), st.data())
def test_the_circuit_equals_the_model(values, data):
    slots, every = data.draw(st.sampled_from([(1, 5), (5, 1)]))
    chosen = {"shift": data.draw(st.integers(1, 5)), "robust": data.draw(st.booleans())}
    frames = np.transpose([np.roll(values, n) for n in range(slots)])
    block = RunningMean(width=8, slots=slots, **chosen)
    expected = np.transpose([RunningMeanModel(**chosen).run(each) for each in frames.T])
    assert through_pipe(block, frames.ravel().tolist(), every) == (expected.ravel().tolist(), 4)


def test_the_model_is_right_from_the_start_and_then_a_one_pole_filter():
    samples = np.random.default_rng(0).integers(900, 1100, 3000)
    means = RunningMeanModel(shift=6).run(samples)
    assert means[0] == samples[0] and abs(means[20:] - 1000).max() < 40
    assert abs(means - signal.lfilter([1 / 64], [1, -63 / 64], samples))[1000:].max() < 2


def test_a_background_outlasts_a_flat_stretch_and_a_burst():
    model = RunningMeanModel(shift=10, robust=True)
    assert model.run([0] * 500 + [100] * 127)[-1] == 100 and not model.settled.any()
    assert model.run([100] * 2000 + [0] * 50_000)[-1] == 100 and model.settled.all()
    assert model.run([30_000] * 50)[-1] == pytest.approx(105, abs=1)


def test_a_time_constant_is_the_nearest_power_of_two():
    assert [shift_for(s, 30_000) for s in (1e-9, 0.004, 2)] == [1, 7, 16]

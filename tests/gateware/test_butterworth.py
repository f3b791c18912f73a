import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rheobase import InputError
from rheobase.gateware import Butterworth
from rheobase.model import ButterworthModel
from rheobase.spec.butterworth import butterworth
from tests.bench import through_pipe

BANDS = [(150, 250, 30_000, 2), (300, 6000, 30_000, 3), (4, 8, 1000, 1), (3000, 4900, 10_000, 2)]


def numbers(low, high, rate, order, width=12):
    return {"low_hz": low, "high_hz": high, "rate_hz": rate, "order": order, "width": width}


def exact(band):
    cascade = butterworth(*numbers(*band).values())
    return np.array([each.as_section() for each in cascade.resonators])


def worst_input(band, length):
    """Starts at one rail, and then pushes the last output as far from it as it can go."""
    response = signal.sosfilt(exact(band), signal.unit_impulse(length))
    return np.r_[-2048, np.where(response[::-1] > 0, 2047, -2048)]


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize(("slots", "every"), [(1, 6), (6, 1)])
def test_the_circuit_gives_each_channel_its_models_output(band, slots, every):
    frames = np.random.default_rng(0).integers(-2048, 2048, (301, slots))
    frames[:, 0] = worst_input(band, 300)
    block = Butterworth(**numbers(*band), slots=slots)
    outputs, latency = through_pipe(block, frames.ravel().tolist(), every)
    expected = [ButterworthModel(**numbers(*band)).run(each) for each in frames.T]
    assert (outputs, latency) == (np.transpose(expected).ravel().tolist(), block.latency)


@given(st.floats(-3.3, -0.6), st.floats(1.1, 30), st.integers(1, 5))
def test_any_band_is_scipys_within_one_percent_and_one_count(exponent, ratio, order):
    low = 30_000 * 10**exponent
    band = low, min(low * ratio, 14_000), 30_000, order
    ideal = signal.butter(order, band[:2], "bandpass", fs=30_000, output="sos")
    hertz = np.geomspace(1, 14_999, 3000)
    gains = [abs(signal.sosfreqz(each, hertz, fs=30_000)[1]) for each in (exact(band), ideal)]
    assert abs(gains[0] - gains[1]).max() < 0.0105

    samples, model = worst_input(band, 3000), ButterworthModel(**numbers(*band))
    outputs = np.concatenate([model.run(each) for each in np.split(samples, [0, 1, 700])])
    assert abs(outputs - signal.sosfilt(exact(band), samples - samples[0])).max() <= 1
    assert abs(outputs).max() < 2 ** (butterworth(*numbers(*band).values()).output_bits - 1)


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ((250, 150, 30_000, 2), "low edge first"),
        ((150, 600, 1000, 2), "half the sample rate"),
        ((150, 250, 30_000, 9), "order from 1 to 8"),
        ((0.001, 0.002, 30_000, 2), "rings for too many samples"),
    ],
)
def test_a_band_that_cannot_be_made_is_refused(band, message):
    with pytest.raises(InputError, match=message):
        ButterworthModel(**numbers(*band))

"""Each stage of a lane, in Amaranth's simulator, against the model."""

import numpy as np
import pytest

from rheobase.gateware.detector.band_pass import BandPass
from rheobase.gateware.detector.dead_time import DeadTime
from rheobase.gateware.detector.energy import Energy
from rheobase.gateware.detector.threshold import Threshold
from rheobase.model.detector import DetectorModel
from rheobase.spec.detector import DetectorParameters
from tests.bench import through_pipe

RANDOM = np.random.default_rng(0)
formats = pytest.mark.parametrize(("width", "rate_hz"), [(4, 5000), (16, 30_000), (32, 96_000)])


@formats
def test_band_pass_saturates_like_the_model(width, rate_hz):
    p = DetectorParameters(channels=4, width=width, rate_hz=rate_hz)
    rails = np.repeat([-(2 ** (width - 1)), 2 ** (width - 1) - 1] * 2, 25)
    frames = np.stack([rails, ~rails, RANDOM.permutation(rails), RANDOM.integers(-8, 8, 100)], 1)
    outputs, latency = through_pipe(BandPass(p), frames.ravel().tolist())
    expected = np.stack([DetectorModel(p).filter(column) for column in frames.T], 1)
    assert (outputs, latency) == (expected.ravel().tolist(), BandPass.LATENCY)
    assert np.abs(expected).max() == 2 ** (p.filtered_bits - 1) - 1


@formats
def test_energy_is_exact_at_full_scale(width, rate_hz):
    p = DetectorParameters(channels=4, width=width, rate_hz=rate_hz)
    top = 2 ** (p.filtered_bits - 1) - 1
    frames = RANDOM.integers(-top, top, (100, 4))
    frames[:, 0] = np.resize(np.repeat([top, top, -top, -top], p.lag), 100)
    least_then_most = [top, 0, top, 0, top, top, -top]  # ψ, a window apart
    frames[:, 1] = np.resize(np.repeat(least_then_most, p.lag), 100)
    outputs, latency = through_pipe(Energy(p), frames.ravel().tolist())
    assert latency == Energy.LATENCY
    for channel in range(4):
        expected = np.stack(DetectorModel(p).energy(frames[:, channel]), 1).tolist()
        assert [[each.energy, each.centre] for each in outputs[channel::4]] == expected


def test_threshold_settles_at_k_times_the_median():
    p = DetectorParameters(channels=1, rate_hz=5000)
    energies = [*RANDOM.integers(9000, 11_000, 300).tolist(), 120_000, 140_000, -(10**6)]
    block = Threshold(p)
    items = [{"energy": energy, "centre": n} for n, energy in enumerate(energies)]
    outputs, latency = through_pipe(block, items, every=4, alongside=[(block.k, 4 * 13)])
    assert latency == block.latency
    assert [each.centre for each in outputs] == list(range(len(items)))
    assert [n for n, each in enumerate(outputs) if each.above and each.listening] == [301]
    assert [each.listening for each in outputs].index(1) == 8 * p.warm_up_period


@pytest.mark.parametrize(
    ("polarity", "above", "centres", "spikes"),
    [
        ("both", "0100001000100001", None, [1, 6, 15]),  # 5 samples dead
        ("both", "0111111110100000", None, [1, 10]),  # a wide spike counts once
        ("both", "1100", None, []),  # under way at the start
        ("negative", "0111", [0, 3, -2, -9], [3]),
        ("positive", "0111001", [0, -9, 5, 9, 0, 0, 1], [6]),  # a rebound does not count
    ],
)
def test_dead_time(polarity, above, centres, spikes):
    block = DeadTime(
        DetectorParameters(channels=1, rate_hz=5000, dead_time_ms=1, polarity=polarity)
    )
    items = [
        {"above": int(bit), "listening": 1, "centre": centres[n] if centres else 0}
        for n, bit in enumerate(above)
    ]
    outputs, latency = through_pipe(block, items, every=4, alongside=[(block.enable, 1)])
    assert (np.flatnonzero(outputs).tolist(), latency) == (spikes, DeadTime.LATENCY)

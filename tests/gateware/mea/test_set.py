"""One filter set's blocks, in Amaranth's simulator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rheobase.gateware.mea.filters import HighPass, SymmetricFir
from rheobase.gateware.mea.spikes import SpikeLine
from rheobase.model.mea import MeaModel
from rheobase.spec.adder import KINDS
from rheobase.spec.mea import MeaParameters
from tests.bench import run_bench, through_pipe

CHOICES = [("ripple", 1)] + [
    (name, mode)
    for name, kind in KINDS.items()
    for mode in (1, 2, 3, 4)
    if kind.approximates and mode not in kind.refused_modes
]


def harsh(p):
    """The two inputs that drive the sum furthest, both rails, and noise at two scales."""
    worst = np.where(np.array(p.taps) < 0, -2048, 2047)
    noise = np.random.default_rng(0).integers(-2048, 2048, 80)
    rails = np.repeat([-2048, 2047], p.order + 2)
    return np.concatenate([worst, -1 - worst, rails, noise, noise[:40] // 50])


def test_the_default_taps_are_the_published_designs():
    assert MeaParameters().taps == (-6, 23, 191, 491, 651, 491, 191, 23, -6)


@given(st.integers(1, 100), st.floats(5000, 50_000), st.floats(0.005, 0.49))
def test_the_taps_are_scipys(half, rate_hz, share):
    p = MeaParameters(order=2 * half, rate_hz=rate_hz, cutoff_hz=share * rate_hz)
    assert list(p.taps) == np.rint(2048 * signal.firwin(p.order + 1, 2 * share)).tolist()


@pytest.mark.parametrize(
    ("order", "cutoff_hz", "sum_bits"),
    [(2, 1000, 24), (8, 1000, 24), (14, 1750, 24), (80, 2500, 25)],
)
def test_the_exact_filter_is_an_integer_convolution(order, cutoff_hz, sum_bits):
    p = MeaParameters(channels=1, order=order, cutoff_hz=cutoff_hz)
    x = harsh(p)
    expected = np.clip(np.convolve(x, p.taps)[: len(x)] >> 11, -2048, 2047).tolist()
    assert p.sum_adder.width == sum_bits
    assert through_pipe(SymmetricFir(p), x.tolist()) == (expected, 4)
    assert MeaModel(p).filter(x[:, None])[:, 0].tolist() == expected


@pytest.mark.parametrize(("adder", "mode"), CHOICES)
def test_every_adder_and_mode_equals_its_model(adder, mode):
    p = MeaParameters(channels=1, adder=adder, mode=mode)
    x = harsh(p)[:, None]
    expected, exact = MeaModel(p).filter(x), MeaModel(MeaParameters(channels=1)).filter(x)
    assert through_pipe(SymmetricFir(p), x[:, 0].tolist())[0] == expected[:, 0].tolist()
    assert np.array_equal(expected, exact) == (adder == "ripple")
    if mode == 1:  # a pre-adder is off by less than 2^7, and the taps that follow sum to a third
        assert abs(expected - exact).max() < 60


def test_the_high_pass_equals_its_model_and_is_a_butterworth():
    p = MeaParameters(channels=1, highpass_hz=300)
    x = harsh(p)
    expected = MeaModel(p).high_pass(x[:, None])[:, 0].tolist()
    assert through_pipe(HighPass(p.high_pass, 1), x.tolist(), every=4) == (expected, 5)
    assert (min(expected), max(expected)) == (-2048, 2047)
    ideal = signal.lfilter(*signal.butter(1, 300, "high", fs=7000), x - x[0])
    assert abs(np.clip(ideal, -2048, 2047) - expected).max() < 0.02 * 4096


@pytest.mark.parametrize(
    ("hold", "below", "spikes", "line"),
    [
        (3, "..v.....", "..^.....", "..^^^..."),
        (2, "vvvvv.v.", "^.....^.", "^^....^^"),  # a long dip is one spike
        (4, "v.v.....", "^.......", "^^^^...."),  # a dip within the hold is none
        (3, "v.vvvvv.", "^..^....", "^^^^^^.."),  # unless it outlasts the hold
        (1, "v.v.vv.v", "^.^.^..^", "^.^.^..^"),
    ],
)
def test_the_spike_line(hold, below, spikes, line):
    p = MeaParameters(channels=1, hold=hold, threshold=-100)
    block, values = SpikeLine(p), [-101 if each == "v" else -100 for each in below]

    async def bench(ctx):
        ctx.set(block.threshold, -100)
        ctx.set(block.i.valid, 1)
        seen = []
        for value in values + [0] * block.LATENCY:
            ctx.set(block.i.payload, value)
            if ctx.get(block.o.valid):
                seen.append((".^"[ctx.get(block.o.payload)], ".^"[ctx.get(block.line)]))
            await ctx.tick()
        return ["".join(each) for each in zip(*seen, strict=True)]

    assert run_bench(block, bench) == [spikes, line]
    modelled = MeaModel(p).decide(np.array(values)[:, None])[0]
    assert modelled.tolist() == [n for n, each in enumerate(spikes) if each == "^"]

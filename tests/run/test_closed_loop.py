"""A loop around a design that knows nothing of one."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import rheobase
from rheobase.designs import DESIGNS
from rheobase.simulator.backends import BACKENDS, Runner
from rheobase.spec import setting
from rheobase.spec.link import Kind
from tests import own_design
from tests.loops import RATE_HZ, played, spiking

SMALL = {"channels": 3, "rate_hz": RATE_HZ, "outputs": 2, "depth": 4, "count": 1}


def run(design, settings, frames, backend):
    p = design.parameters(**SMALL | settings)
    with Runner(BACKENDS[backend]) as runner:
        processor = design.experiment.processor(p, p.channels, runner)
        processor.write("armed", 1)
        return *played(processor, frames, [1, 777]), processor.lost, processor.read("interrupted")


@pytest.mark.parametrize(
    ("front", "own"),
    [("detector", {}), pytest.param("sorter", {"units": 2}, marks=pytest.mark.slow)],
)
def test_the_circuit_equals_the_model(front, own):
    closed = rheobase.close_loop(DESIGNS[front])
    values = np.random.default_rng(0).standard_t(1.6, (5000, 3)) * 300
    frames = np.clip(values, -32768, 32767).astype(np.int64)
    settings = own | {"k": 4, "route": [0, 1, 1, 0, 0, 1][: 6 if own else 3], "delay_ms": [0, 1.5]}
    real, model = (run(closed, settings, frames, each) for each in ("compiled", "model"))
    assert real == model
    outcomes = np.bincount([row[-1] for row in real[1]])
    assert outcomes[Kind.STIMULUS] > 10 and outcomes[Kind.BUSY] > 0
    assert (real[3] > [0]) == bool(own)  # only the sorter decides after its stamp


@pytest.mark.slow
def test_an_artefact_and_the_offset_that_it_leaves_fire_nothing():
    closed = rheobase.close_loop(DESIGNS["detector"])
    settings = {"pulses": 20, "period_ms": 1, "blank_ms": 2}
    frames = spiking(6000, 3, [])
    frames[:, :1] = spiking(6000, 1, range(2000, 6000, 800))
    clean = run(closed, settings, frames, "model")
    assert [row[-1] for row in clean[1]] == [Kind.STIMULUS] * 5
    p = closed.parameters(**SMALL | settings)
    blanked = p.trains[0].length + p.blank_frames
    for _, _, _, rise, _ in clean[1]:
        frames[rise + 2 :] += 3000
        frames[rise + 2 : rise + blanked - 2] = np.resize([32767, -32768], blanked - 4)[:, None]
    spikes = run(closed, settings, frames, "compiled")[0]
    assert np.shape(spikes) == (5, 3) and abs(np.subtract(spikes, clean[0])).max() <= 1
    unblanked = run(DESIGNS["loop"], settings | {"sort": False, "pulses": 1}, frames, "model")
    assert len(unblanked[0]) > 10


def test_it_has_the_names_of_loop_and_the_designs_own_defaults():
    closed, loop = rheobase.close_loop(own_design.DESIGN, count=1), DESIGNS["loop"]
    added = closed.parameters().as_dict().keys() - own_design.LevelParameters().as_dict().keys()
    sorters = DESIGNS["sorter"].parameters().as_dict().keys()
    assert added == loop.parameters().as_dict().keys() - sorters - {"sort"}
    assert (closed.name, closed.parameters().count, closed.parameters().level) == (
        "below-loop",
        1,
        -20_000,
    )
    assert [each.name for each in closed.claims] == [each.name for each in loop.claims]
    assert "zedboard" not in [each.name for each in closed.targets]  # which has no pins for it


def test_what_cannot_be_closed_is_refused():
    @dataclass(frozen=True, kw_only=True)
    class Clashing(own_design.LevelParameters):
        window_ms: float = setting(1, "the design's own")

    for design, options, message in [
        (DESIGNS["pll"], {}, "takes samples"),
        (DESIGNS["loop"], {}, "closed loop already"),
        (replace(own_design.DESIGN, parameters=Clashing), {}, "window_ms is the loop's"),
        (own_design.DESIGN, {"cuont": 1}, "Did you mean 'count'"),
        (own_design.DESIGN, {"own_blanking": True}, r"lacks the port\(s\) blank, frame_done"),
    ]:
        with pytest.raises(rheobase.InputError, match=message):
            rheobase.verilog(rheobase.close_loop(design, **options))

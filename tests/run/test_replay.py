import numpy as np
import pytest

import rheobase
from rheobase.designs.shared.energy import energy_decision
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.model.detector import DetectorModel
from rheobase.run import SampledObserver, replay
from rheobase.spec.detector import DetectorParameters


@pytest.mark.needs("g++")
@pytest.mark.slow
def test_a_replay_that_is_spread_gives_the_models_events(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "_LEAST_PART_CLOCKS", 1000)
    monkeypatch.setattr(SampledObserver, "pictures", lambda *arguments: [])
    options = {"channels": 40, "pick": [*range(39, 29, -1), 3], "seconds": 2, "output": tmp_path}
    whole = rheobase.simulate("detector", backend="model", jobs=2, **options)
    spread = rheobase.simulate("detector", jobs=2, **options)
    assert ["2 circuits of up to 6" in str(each.facts) for each in (whole, spread)] == [False, True]
    assert set(spread.events["channel"]) == set(options["pick"])
    assert spread.events.tolist() == whole.events.tolist()
    assert spread.summary["parameters"]["channels"] == 11
    assert spread.summary["cycles"] >= 11 * 60_000


@pytest.mark.parametrize("width", [8, 16, 32])
def test_the_drawn_energy_crosses_the_drawn_threshold_at_each_event(width):
    parameters = DetectorParameters(channels=1, width=width)
    samples = synthetic_recording(seconds=1.5)[0].read(0, 45_000)[:, 0]
    counts = np.rint(samples / np.abs(samples).max() * (2 ** (width - 1) - 1)).astype(np.int64)
    stamps = DetectorModel(parameters).detect(counts)
    decision = energy_decision(parameters, counts)
    ratio = decision.values / decision.thresholds[0]
    assert len(stamps) > 20
    assert (ratio[stamps] > 1).all()
    assert (ratio[stamps - 1] < 1.025).all()  # the circuit's logarithm reads up to 4% low
    assert 0.5 < np.abs(decision.filtered).max() / 2 ** (width - 1) < 1

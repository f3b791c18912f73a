import numpy as np
import pytest

from rheobase.gateware.stimulus.spliced import Splice
from rheobase.model.spliced import SpliceModel
from rheobase.simulator.interpreted import AmaranthSimulation


@pytest.mark.parametrize(("lanes", "slots"), [(1, 1), (2, 3)])
def test_the_circuit_equals_the_model_up_to_the_rails(lanes, slots):
    random, channels = np.random.default_rng(lanes), lanes * slots
    frames, blank = random.integers(-128, 128, (120, channels)), random.random(120) < 0.2
    blank[0] = False
    with AmaranthSimulation(Splice(width=8, lanes=lanes, slots=slots, shift=3)) as circuit:
        circuit.throttle("o", [1, 1, 0])
        for frame, blanked in zip(frames, blank, strict=True):
            circuit.drive("blank", int(blanked))
            circuit.send("i", frame.reshape(slots, lanes))
            circuit.drain(20)
        circuit.run(4)
        outputs = circuit.take("o").values.reshape(-1, channels)
    assert (
        outputs.tolist()
        == SpliceModel(width=8, channels=channels, shift=3).run(frames, blank).tolist()
    )
    assert {-128, 127} & set(outputs.ravel())


def test_a_step_under_the_blanking_becomes_a_slow_slope():
    frames = np.r_[[100] * 10, [32767] * 5, [5000] * 3000][:, None]
    outputs = SpliceModel(width=16, channels=1, shift=8).run(frames, frames[:, 0] == 32767)[:, 0]
    assert outputs[:11].tolist() == [100] * 11
    assert abs(outputs[11:] - (5000 - 4900 * (1 - 1 / 256) ** np.arange(2999))).max() <= 1

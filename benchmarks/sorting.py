"""The compiled sorter's accuracy on seeded draws of the built-in signal, by setting and by gain."""

import numpy as np

from rheobase.gateware.sorter import Sorter
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.host.scoring import score
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.replay import on_the_recording
from rheobase.simulator.sampled import CoreProcessor, access
from rheobase.simulator.simulation import Simulation
from rheobase.spec.sorter import SorterParameters

SEEDS = range(100, 108)
SECONDS = 10
# Settings, and their gains. At a gain of 1 the noise's σ is 40 counts.
CASES = (({}, (20, 1, 1 / 8)), ({"level": 3, "window": 48}, (20,)), ({"rate_hz": 15_000}, (20,)))


def accuracy(simulation: Simulation, p: SorterParameters, gain: float, seed: int) -> float:
    simulation.drive("restart", [1, 0], simulation.cycle + np.arange(2))
    access(simulation, p.registers()["sizes"], range(p.units), [0] * p.units)
    recording, truth = synthetic_recording(seconds=SECONDS, rate_hz=p.rate_hz, seed=seed)
    frames = np.rint(gain * recording.read(0, recording.frames)).astype(np.int64)
    events = CoreProcessor(simulation, p).feed(frames)
    return score(on_the_recording(events, recording), truth).sorting_accuracy or 0


if __name__ == "__main__":
    for settings, gains in CASES:
        p = SorterParameters.from_settings({"channels": 1, **settings})
        with CompiledSimulation(Sorter(p), watch=["idle"]) as simulation:
            for gain in gains:
                found = [accuracy(simulation, p, gain, seed) for seed in SEEDS]
                print(settings, f"gain {gain:g}: mean {np.mean(found):.3f}, least {min(found):.3f}")

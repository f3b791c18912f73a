"""The compiled sorter's accuracy on seeded draws of the built-in signal, by rate and by gain."""

import numpy as np

from rheobase.gateware.sorter import Sorter
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.host.scoring import score
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.replay import on_the_recording
from rheobase.simulator.sorter import SimulatedSorter
from rheobase.spec.sorter import SorterParameters

SEEDS = range(100, 108)
SECONDS = 10
CASES = ((30_000, 40), (30_000, 1), (30_000, 1 / 8), (15_000, 40), (20_000, 40), (44_100, 40))


def accuracy(rate_hz: float, gain: float, seed: int) -> float:
    p = SorterParameters(channels=1, rate_hz=rate_hz)
    recording, truth = synthetic_recording(seconds=SECONDS, rate_hz=rate_hz, seed=seed)
    frames = np.rint(gain * recording.read(0, recording.frames)).astype(np.int64)
    with CompiledSimulation(Sorter(p), watch=SimulatedSorter.WATCHED) as simulation:
        events = SimulatedSorter(simulation, p).feed(frames)
    return score(on_the_recording(events, recording), truth).sorting_accuracy or 0


if __name__ == "__main__":
    for rate_hz, gain in CASES:
        found = [accuracy(rate_hz, gain, seed) for seed in SEEDS]
        print(f"{rate_hz} Hz, gain {gain:g}: mean {np.mean(found):.3f}, least {min(found):.3f}")

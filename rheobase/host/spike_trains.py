"""Generated spike trains, as times in seconds."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]


def periodic_train(
    random: np.random.Generator, hz: float, seconds: float, jitter: float = 0, dropped: float = 0
) -> Times:
    """A tone with a random phase. `jitter` is each spike's standard deviation, in periods."""
    cycles = np.arange(-1, seconds * hz + 1) + random.random()
    times = (cycles + jitter * random.standard_normal(len(cycles))) / hz
    kept = (random.random(len(times)) >= dropped) & (times >= 0) & (times < seconds)
    return np.sort(times[kept])


def poisson_train(random: np.random.Generator, hz: float, seconds: float) -> Times:
    return np.sort(random.uniform(0, seconds, random.poisson(hz * seconds)))

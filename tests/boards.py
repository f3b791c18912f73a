"""A small emulated detector that is quick to run, and a wire to it that needs no thread."""

from functools import cache

import numpy as np

from rheobase.designs import DESIGNS
from rheobase.host.recordings import Recording
from rheobase.host.recordings.digitize import digitize
from rheobase.model.detector import DetectorModel
from rheobase.simulator.emulator.sampled import sampled_board
from rheobase.spec.detector import DetectorParameters
from tests.bench import elaborated_once

FRAMES = 3000
STORM = {
    "channels": 8,
    "lanes": 2,
    "width": 8,
    "rate_hz": 5000,
    "dead_time_ms": 0.5,
    "source": "bus",
    "stuck_ms": 0,
}
STORM |= {"clock_hz": 600_000, "baud": 100_000}

# Every channel spikes together, far more often than the wire can carry.
SAMPLES = np.zeros((FRAMES, 8))
SAMPLES[200::20] = -100


def board(settings):
    p = DetectorParameters(**settings)
    recording = Recording(
        "storm", "", 5000, FRAMES, tuple(range(8)), lambda a, b, c: SAMPLES[a:b, list(c)]
    )
    instrument = DESIGNS["detector"].hosted.instrument(p)
    with elaborated_once(p):
        return sampled_board(instrument, p, digitize(recording, 8, gain=1), range(8))


@cache
def produced():
    spikes = DetectorModel(DetectorParameters(**STORM)).detect(SAMPLES[:, 0].astype(int))
    return [(tick, channel) for tick in spikes.tolist() for channel in range(8)]


class Wire:
    """Drops a share `damage` of the bytes in each direction, and flips a bit in as many."""

    name = "wire"

    def __init__(self, board, damage=0, seed=0, clocks=20_000):
        self.board, self._damage, self._random = board, damage, np.random.default_rng(seed)
        self._sent, self._clocks = b"", clocks

    def write(self, data):
        self._sent += self._spoil(data)

    def read(self):
        sent, self._sent = self._sent, b""
        return self._spoil(self.board.exchange(sent, self._clocks))

    def close(self):
        pass

    def _spoil(self, data):
        values = np.frombuffer(data, np.uint8).copy()
        chance = self._random.random(len(values))
        values[chance < self._damage] ^= 1 << self._random.integers(8, dtype=np.uint8)
        return values[chance < 1 - self._damage].tobytes()

"""A small loop on a board, with a wire that can be cut and a host on the board's time."""

import csv
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from rheobase.designs import DESIGNS
from rheobase.host.recordings import Layout, open_recording
from rheobase.host.recordings.digitize import digitize
from rheobase.simulator.emulator.sampled import sampled_board
from rheobase.spec.loop import LoopParameters
from tests.bench import elaborated_once
from tests.loops import spiking

RATE_HZ, CLOCK_HZ = 5000, 480_000
BOARD = {"channels": 1, "source": "bus", "sort": False, "outputs": 1, "depth": 2, "count": 1}
BOARD |= {"rate_hz": RATE_HZ, "clock_hz": CLOCK_HZ, "baud": 80_000, "silence_ms": 200}
BOARD |= {"longest_phase_us": 2000}
PINS = ("pins__phase1", "pins__phase2", "pins__armed")


def spikes_every_30_ms():
    return spiking(20_000, 1, range(500, 20_000, 150))


def table(folder, name="triggers.csv"):
    return list(csv.DictReader(Path(folder, name).read_text().splitlines()))


class Rig:
    """A `Port`. It may be `deaf` or `dumb`, and `pause` runs the board with nobody listening."""

    name = "rig"

    def __init__(self, monkeypatch, frames=None):
        frames = spikes_every_30_ms() if frames is None else frames
        signal = digitize(open_recording(frames, Layout(RATE_HZ)), 16, gain=1)
        p = LoopParameters(**BOARD)
        with elaborated_once(p):
            self.board = sampled_board(DESIGNS["loop"].hosted.instrument(p), p, signal, [0], PINS)
        self.deaf = self.dumb = False
        self._sent = self._held = b""
        self._edges = {pin: [] for pin in PINS}
        clock = SimpleNamespace(monotonic=lambda: self.seconds)
        for module in ("host.link.connection", "host.link.watchdog", "run.recording"):
            monkeypatch.setattr(f"rheobase.{module}.time", clock)

    @property
    def seconds(self):
        return self.board.simulation.cycle / CLOCK_HZ

    def write(self, data):
        self._sent += b"" if self.dumb else data

    def read(self):
        self.pause(0.005)
        data, self._held = self._held, b""
        return data

    def close(self):
        pass

    def pause(self, seconds, room=1 << 20):
        """The port keeps `room` bytes meanwhile."""
        sent, self._sent = self._sent, b""
        said = self.board.exchange(sent, round(seconds * CLOCK_HZ))
        self._held += b"" if self.deaf else said[:room]

    def highs(self, pin):
        """When each high of a pin began and ended, in seconds."""
        trace = self.board.simulation.take(f"pins__{pin}")
        edges = self._edges[f"pins__{pin}"]
        edges += trace.cycles[trace.cycles > 0].tolist()
        return np.reshape([*edges, *[np.inf] * (len(edges) % 2)], (-1, 2)) / CLOCK_HZ

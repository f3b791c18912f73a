"""Close the loop around a bursting neuron: stimulate on its third spike, and cut the burst short.

The neuron and its electrode are plain Python. They and the compiled circuit take turns.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rheobase.simulator.backends import BACKENDS, Runner
from rheobase.simulator.loop import SimulatedLoop
from rheobase.spec.link import Kind
from rheobase.spec.loop import LoopParameters

LOOP = LoopParameters(channels=1, count=3, window_ms=25, phase_us=200, gap_us=0)
SECONDS, FRAME_MS = 0.6, 1e3 / LOOP.rate_hz
TURN = 6  # frames, as long as a phase
SPIKE = -900 * np.sin(np.linspace(0, 2 * np.pi, 24)) * np.linspace(1, 0, 24)


class Preparation:
    """A leaky integrate-and-fire neuron, driven for 60 ms in every 200, and an electrode beside it.

    A pulse inhibits the neuron for tens of milliseconds, and drives the amplifier to its rails.
    """

    def __init__(self) -> None:
        self.spikes: list[int] = []
        self._random, self._frame = np.random.default_rng(0), 0
        self._voltage = self._inhibition = self._artefact = 0.0

    def sample(self, phase1: int, phase2: int) -> int:
        self._frame += 1
        drive = 2.2 if 100 < self._frame * FRAME_MS % 200 < 160 else 0
        self._inhibition += (30 * phase1 - self._inhibition / 40) * FRAME_MS
        self._voltage += (drive - self._inhibition - self._voltage) * FRAME_MS / 10
        if self._voltage > 1:
            self._voltage = 0
            self.spikes.append(self._frame)

        self._artefact *= math.exp(-FRAME_MS / 0.15)
        if phase1 or phase2:
            self._artefact = 32767 * (phase2 - phase1)
        age = self._frame - self.spikes[-1] if self.spikes else len(SPIKE)
        spike = SPIKE[age] if age < len(SPIKE) else 0
        return int(min(max(self._artefact + spike + self._random.normal(0, 30), -32768), 32767))


class Result(NamedTuple):
    spikes: int
    events: int
    stimuli: int


def run(*, armed: bool, blank_ms: float = 2) -> Result:
    preparation, levels, events = Preparation(), [0, 0], 0
    with Runner(BACKENDS["compiled"]) as runner:
        loop = SimulatedLoop.start(replace(LOOP, blank_ms=blank_ms), runner, armed=armed)
        for _ in range(round(SECONDS * LOOP.rate_hz / TURN)):
            events += len(loop.feed(np.array([[preparation.sample(*levels)] for _ in range(TURN)])))
            levels = [
                [level, *loop.simulation.take(pin).values.tolist()][-1]
                for level, pin in zip(levels, loop.PHASES, strict=True)
            ]
    return Result(len(preparation.spikes), events, int(sum(loop.others["kind"] == Kind.STIMULUS)))


if __name__ == "__main__":
    print(f"{'':24}neuron's spikes  events  stimuli")
    for name, result in {
        "disarmed": run(armed=False),
        "armed": run(armed=True),
        "armed, with blank_ms=0": run(armed=True, blank_ms=0),
    }.items():
        print(f"{name:24}{result.spikes:15}{result.events:8}{result.stimuli:9}")

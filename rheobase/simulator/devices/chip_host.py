"""A chip's host, at the pins of a simulated tile."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...host.chip.checks import Checker
from ..simulation import Simulation

OUTPUTS = ("uo_out", "uio_out", "uio_oe")
_MOST_AHEAD = 65_536  # steps
_Step = tuple[int, int, int, int]  # a cycle, the inputs, `rst_n` and `ena`


class ChipHost:
    """Runs the steps of its `driver`. The simulation only catches up when an output is read.

    With `keep`, it keeps all that passed the pins, for `differs_in`.
    """

    def __init__(self, simulation: Simulation, chip: Mapping[str, Any], keep: bool = False) -> None:
        self.driver = Checker(chip, self._sense)
        self._simulation, self._keep = simulation, keep
        self._ahead: list[_Step] = []
        self._cycle, self._levels = simulation.cycle, [0, 0, 0]
        self._driven: list[_Step] = []
        self._seen: list[tuple[int, int, int]] = []

    def run(self, steps: Iterable[int]) -> None:
        for clocks in steps:
            driver = self.driver
            self._ahead.append((self._cycle, driver.inputs, driver.rst_n, driver.ena))
            self._cycle += clocks
            if len(self._ahead) >= _MOST_AHEAD:
                self._sense()
        self._sense()

    def differs_in(self, other: Simulation) -> int | None:
        """Play the same inputs into `other`, and give the first cycle whose outputs differ."""
        _drive(other, self._driven)
        other.run(self._cycle)
        return min(set(_changes(other)) ^ set(self._seen), default=[None])[0]

    def _sense(self) -> int:
        if self._ahead:
            _drive(self._simulation, self._ahead)
            self._simulation.run(self._cycle - self._simulation.cycle)
            changes = _changes(self._simulation)
            for _, port, level in changes:
                self._levels[port] = level
                self.driver.observe(self.driver.at_pads(*self._levels))
            if self._keep:
                self._driven += self._ahead
                self._seen += changes
            self._ahead = []
        return self.driver.at_pads(*self._levels)


def _drive(simulation: Simulation, steps: list[_Step]) -> None:
    cycles, inputs, rst_n, ena = np.transpose(steps)
    ports = {"ui_in": inputs & 0xFF, "uio_in": inputs >> 8, "rst_n": rst_n, "ena": ena}
    for port, levels in ports.items():
        simulation.drive(port, levels, cycles)


def _changes(simulation: Simulation) -> list[tuple[int, int, int]]:
    """Each one's cycle, its port's number and its level."""
    traces = [(port, *simulation.take(name)) for port, name in enumerate(OUTPUTS)]
    return sorted(
        (cycle, port, level)
        for port, cycles, levels in traces
        for cycle, level in zip(cycles.tolist(), levels.tolist(), strict=True)
    )

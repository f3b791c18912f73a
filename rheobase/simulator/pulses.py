"""Events as pulses on a port's pins."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .simulation import Simulation, Trace


def pulse_levels(starts: ArrayLike, pins: ArrayLike, clocks: int) -> Trace:
    """The changes of a port, of up to 64 pins, that has a pulse of `clocks` from each of `starts`.

    Pulses that touch on one pin merge, as they would on a wire.
    """
    starts, pins = np.broadcast_arrays(np.asarray(starts, np.int64), np.asarray(pins, np.int64))
    cycles: list[NDArray] = [np.empty(0, np.int64)]
    toggles: list[NDArray] = [np.empty(0, np.uint64)]
    for pin in np.unique(pins).tolist():
        own = np.sort(starts[pins == pin])
        apart = np.diff(own) > clocks
        cycles.append(np.concatenate([own[np.r_[True, apart]], own[np.r_[apart, True]] + clocks]))
        toggles.append(np.full(len(cycles[-1]), 1 << pin, np.uint64))
    order = np.argsort(when := np.concatenate(cycles), kind="stable")
    levels = np.bitwise_xor.accumulate(np.concatenate(toggles)[order])
    last = np.diff(when[order], append=np.iinfo(np.int64).max) > 0
    return Trace(when[order][last], levels[last])


class PinFeed:
    """Plays `levels` onto an emulated board's input `port`, from the start of each run."""

    def __init__(self, port: str, levels: Trace) -> None:
        self._port, self._levels = port, levels
        self._origin: int | None = None
        self._played = 0

    def rewind(self, simulation: Simulation) -> None:
        simulation.clear(self._port)
        simulation.drive(self._port, 0)
        self._origin, self._played = simulation.cycle, 0

    def top_up(self, simulation: Simulation, cycles: int) -> None:
        if self._origin is None:
            return
        when, values = self._levels
        due = int(np.searchsorted(when, simulation.cycle + cycles - self._origin, "right"))
        if due > self._played:
            span, self._played = slice(self._played, due), due
            simulation.drive(self._port, values[span], when[span] + self._origin)

"""The power of a study's small circuits, from their mapped gates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...flow.gates import Gates
from ...flow.power import Power, estimate_power
from ...simulator.compiled import find_compiler
from ...simulator.gates import GateSimulation

Values = NDArray[np.int64]

_RESET_CLOCKS = 8


class Switched(NamedTuple):
    """`output` has a value for each clock of the inputs, as unsigned bits."""

    power: Power
    output: Values


def why_no_power() -> list[str]:
    """A warning if gates cannot be simulated here."""
    return [] if find_compiler() else ["Power was not estimated. It needs a C++ compiler."]


def switch(gates: Gates, inputs: Mapping[str, Values], output: str, clock_hz: float) -> Switched:
    """After a reset, give each of `inputs` a value a clock."""
    cycles = _RESET_CLOCKS + np.arange(max(map(len, inputs.values())))
    with GateSimulation(gates, watch=[output]) as simulation:
        if "rst" in simulation.ports:
            simulation.drive("rst", [1, 0], [0, _RESET_CLOCKS])
        for pin, values in inputs.items():
            simulation.drive(pin, values, cycles[: len(values)])
        simulation.run(_RESET_CLOCKS)
        simulation.restart_activity()
        simulation.run(len(cycles))
        changed, values = simulation.take(output)
        power = estimate_power(gates, simulation.activity(), clock_hz)
    return Switched(power, values[np.searchsorted(changed, cycles, side="right") - 1])

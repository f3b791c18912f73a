"""`list` and `show`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..designs import DESIGNS, find_design
from ..designs.design import RegisterRow
from ..flow.verilog import Port, ports_of, to_rtlil
from ..spec.parameters import Parameters
from .common import PathLike, Settings, gather_settings


@dataclass(frozen=True)
class Description:
    """One design with one set of parameters. `parameters.settings()` has units and limits."""

    name: str
    summary: str
    parameters: Parameters
    ports: Sequence[Port]
    port_notes: Mapping[str, str]
    registers: Sequence[RegisterRow]
    latency: str
    targets: Sequence[str]


def list_designs() -> dict[str, dict[str, Any]]:
    """Each design's `summary` and `targets`, by its name."""
    return {
        name: {"summary": design.summary, "targets": [target.name for target in design.targets]}
        for name, design in DESIGNS.items()
    }


def describe(
    design: str, *, settings: Settings | None = None, config: PathLike | None = None
) -> Description:
    """A design's parameters, ports, registers and latency.

    `config` is a TOML file of parameters, and `settings` win over it. Raises `InputError`.
    """
    chosen = find_design(design)
    parameters = chosen.parameters(**gather_settings(chosen.parameters, settings, config))
    return Description(
        chosen.name,
        chosen.summary,
        parameters,
        ports_of(to_rtlil(chosen.circuit(parameters), parameters.top)),
        chosen.port_notes,
        chosen.registers(parameters),
        chosen.latency(parameters),
        [target.name for target in chosen.targets],
    )

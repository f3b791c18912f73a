"""`list` and `show`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..designs.finding import DesignLike, every_design, find_design, naming_the_users_line
from ..flow.verilog import Port, ports_of, to_rtlil
from ..report.page import Table
from ..spec.parameters import Parameters
from ..spec.registers import Register
from .common import PathLike, Settings, gather_settings


@dataclass(frozen=True)
class Description:
    """One design with one set of parameters. `parameters.settings()` has units and limits."""

    name: str
    summary: str
    parameters: Parameters
    ports: Sequence[Port]
    port_notes: Mapping[str, str]
    registers: Sequence[Register]
    latency: str
    targets: Sequence[str]

    def tables(self) -> dict[str, Table]:
        """The parameters, the ports and any registers, for people to read."""
        values = self.parameters.as_dict()
        parameters = [
            (s.name, _text(values[s.name]), _text(s.default), s.unit, f"{s.help} ({s.allowed})")
            for s in self.parameters.settings()
        ]
        ports = [(*port, self.port_notes.get(port.name, "")) for port in self.ports]
        registers = [
            (r.where, f"{r.name}[{r.count}]" if r.count else r.name, r.access, r.meaning)
            for r in self.registers
        ]
        tables = {
            "Parameters": Table(parameters, ("parameter", "value", "default", "unit", "meaning")),
            "Ports": Table(ports, ("port", "direction", "bits", "meaning")),
            "Registers": Table(registers, ("register", "name", "access", "meaning")),
        }
        return {title: table for title, table in tables.items() if table.rows}


def _text(value: Any) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)


def list_designs() -> dict[str, dict[str, Any]]:
    """Each design's `summary` and `targets`, by its name. Installed packages' are among them."""
    return {
        name: {"summary": design.summary, "targets": [target.name for target in design.targets]}
        for name, design in every_design().items()
    }


@naming_the_users_line()
def describe(
    design: DesignLike, *, settings: Settings | None = None, config: PathLike | None = None
) -> Description:
    """A design's parameters, ports, registers and latency.

    `config` is a TOML file of parameters, and `settings` win over it. Raises `InputError`.
    """
    chosen = find_design(design)
    parameters = chosen.parameters(**gather_settings(chosen.parameters, settings, config))
    circuit, bench = chosen.make_circuit(parameters), chosen.experiment
    return Description(
        chosen.name,
        chosen.summary,
        parameters,
        ports_of(to_rtlil(circuit, parameters.top)),
        bench.port_notes,
        list(chosen.registers(parameters)),
        bench.latency(circuit, parameters),
        [target.name for target in chosen.targets],
    )

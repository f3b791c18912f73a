"""The repository that Tiny Tapeout takes as a submission."""

import json
import math
from pathlib import Path

import yaml

from ...platforms.clock_gates import CLOCK_GATES_DEFINE
from ...platforms.tiny_tapeout import MARGIN_SITES
from ..chip import Chip, ChipResults
from ..templates import PROJECTS, write_file, write_project
from ..timing import PORT_LOAD_PF, PORT_SHARE

_USUAL_DENSITY = 60  # per cent
# What the shuttles' layout flow expects of every project, apart from its period and density.
_LAYOUT_SETTINGS = {
    "CLOCK_PORT": "clk",
    "RUN_CTS": 1,
    "PL_RESIZER_HOLD_SLACK_MARGIN": 0.1,
    "GRT_RESIZER_HOLD_SLACK_MARGIN": 0.05,
    "GRT_ALLOW_CONGESTION": 1,
    "DESIGN_REPAIR_BUFFER_OUTPUT_PORTS": 0,
    "FP_SIZING": "absolute",
    "FP_IO_HLENGTH": 2,
    "FP_IO_VLENGTH": 2,
    "FP_PDN_VPITCH": 38.87,
    "FP_PDN_MULTILAYER": 0,
    **dict.fromkeys(("LEFT_MARGIN_MULT", "RIGHT_MARGIN_MULT"), MARGIN_SITES[0]),
    **dict.fromkeys(("TOP_MARGIN_MULT", "BOTTOM_MARGIN_MULT"), MARGIN_SITES[1]),
    "RUN_LINTER": 1,
    "LINTER_INCLUDE_PDK_MODELS": 1,
    "RUN_KLAYOUT_XOR": 0,
    "RUN_KLAYOUT_DRC": 0,
    "MAGIC_DEF_LABELS": 0,
    "MAGIC_WRITE_LEF_PINONLY": 1,
}


def write_folder(chip: Chip, results: ChipResults, verilog: str, folder: Path) -> None:
    process = results.process
    p, period_ns = chip.parameters, round(1e9 / chip.clock_hz, 3)
    values = {"p": p, "process": process, "clock_hz": chip.clock_hz, "period_ns": period_ns}
    ports = {"outside_ns": round(PORT_SHARE * period_ns, 3), "load_pf": PORT_LOAD_PF}
    write_project(PROJECTS / "tiny_tapeout", folder, values | ports)
    write_project(chip.template, folder, {**values, "pinout": chip.pinout, **chip.values()})
    write_file(folder / "src" / f"{p.top}.v", verilog)
    # Placement fails if the cells fill more of the core than its density.
    density = max(_USUAL_DENSITY, math.ceil(100 * (results.utilization or 0)))
    layout = {"CLOCK_PERIOD": period_ns, "PL_TARGET_DENSITY_PCT": density, **_LAYOUT_SETTINGS}
    if process.clock_gate:
        layout["VERILOG_DEFINES"] = [CLOCK_GATES_DEFINE]
    write_file(folder / "src" / "config.json", json.dumps(layout, indent=2) + "\n")
    write_file(folder / "info.yaml", _info(chip, results.tiles))


def _info(chip: Chip, tiles: str) -> str:
    p = chip.parameters
    project = {
        "title": p.title,
        "author": p.author,
        "discord": "",
        "description": chip.description,
        "language": "Verilog",
        "clock_hz": chip.clock_hz,
        "tiles": tiles,
        "top_module": p.top,
        "source_files": [f"{p.top}.v"],
    }
    pins = [f"{group}[{bit}]" for group in ("ui", "uo", "uio") for bit in range(8)]
    pinout = {pin: chip.pinout.get(pin, "") for pin in pins}
    lines = ["yaml_version: 6"]
    for section, entries in (("project", project), ("pinout", pinout)):
        lines += ["", f"{section}:"]
        lines += [f"  {key}: {_yaml_value(value)}" for key, value in entries.items()]
    return "\n".join(lines) + "\n"


def _yaml_value(value: str | int | list[str]) -> str:
    """One line, with all text in quotes."""
    if isinstance(value, int):
        return str(value)
    style = {"default_style": '"', "default_flow_style": True, "allow_unicode": True}
    return yaml.safe_dump(value, width=math.inf, **style).strip()

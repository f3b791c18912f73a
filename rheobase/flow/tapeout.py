"""The repository that Tiny Tapeout takes as a submission."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import yaml

from ..platforms.tiny_tapeout import MOST_UTILIZATION, PROCESSES, Process
from ..spec.errors import InputError, ToolError
from ..spec.tiny_tapeout import TinyTapeoutParameters
from .gates import Gates
from .liberty import Liberty, find_liberty, map_to_cells
from .signoff import Replayed, sign_off
from .target import Built, Job
from .templates import PROJECTS, write_file, write_project

T = TypeVar("T", bound=TinyTapeoutParameters)

# What the shuttles' layout flow expects of every project, apart from the clock period.
_LAYOUT_SETTINGS = {
    "CLOCK_PORT": "clk",
    "RUN_CTS": 1,
    "PL_TARGET_DENSITY_PCT": 60,
    "PL_RESIZER_HOLD_SLACK_MARGIN": 0.1,
    "GRT_RESIZER_HOLD_SLACK_MARGIN": 0.05,
    "GRT_ALLOW_CONGESTION": 1,
    "DESIGN_REPAIR_BUFFER_OUTPUT_PORTS": 0,
    "FP_SIZING": "absolute",
    "FP_IO_HLENGTH": 2,
    "FP_IO_VLENGTH": 2,
    "FP_PDN_VPITCH": 38.87,
    "FP_PDN_MULTILAYER": 0,
    "TOP_MARGIN_MULT": 1,
    "BOTTOM_MARGIN_MULT": 1,
    "LEFT_MARGIN_MULT": 6,
    "RIGHT_MARGIN_MULT": 6,
    "RUN_LINTER": 1,
    "LINTER_INCLUDE_PDK_MODELS": 1,
    "RUN_KLAYOUT_XOR": 0,
    "RUN_KLAYOUT_DRC": 0,
    "MAGIC_DEF_LABELS": 0,
    "MAGIC_WRITE_LEF_PINONLY": 1,
}


@dataclass(frozen=True)
class Datasheet(Generic[T]):
    """What a design says of itself in a submission."""

    description: str
    clock_hz: int
    tiles: str  # what it is known to need, for when area cannot be measured
    pinout: Mapping[str, str]  # such as "ui[0]"; unused pins are left out
    template: Path  # the folder with its docs/info.md and test/test.py
    values: Callable[[T], Mapping[str, Any]]  # what else that template needs
    replay: Callable[[T, Gates], Replayed]  # the gate-level check of a sign-off


@dataclass(frozen=True)
class Tapeout(Generic[T]):
    """A target that ends in a submission folder."""

    process: Process
    datasheet: Datasheet[T]

    @property
    def name(self) -> str:
        return self.process.name

    def build(self, job: Job[T]) -> Built:
        parameters = self._resolve(job.parameters)
        liberty = find_liberty(self.process, job.liberty)
        if job.signoff and liberty is None:
            raise InputError(
                "--signoff checks the netlist of real cells. Give --liberty FILE, or set PDK_ROOT "
                f"to a folder that holds {self.process.pdk}."
            )
        verilog = job.design.verilog(parameters)
        figures, note = self._measure(verilog, liberty)

        sheet, folder = self.datasheet, job.folder
        values = {"p": parameters, "process": self.process, "clock_hz": sheet.clock_hz}
        write_project(PROJECTS / "tiny_tapeout", folder, values)
        write_project(sheet.template, folder, {**values, **sheet.values(parameters)})
        write_file(folder / "src" / f"{parameters.top}.v", verilog)
        layout = {"CLOCK_PERIOD": 10**9 // sheet.clock_hz, **_LAYOUT_SETTINGS}
        write_file(folder / "src" / "config.json", json.dumps(layout, indent=2) + "\n")
        write_file(folder / "info.yaml", self._info(parameters, figures["tiles"]))
        warnings = self._doubts(parameters)
        built = Built("tapeout-project", parameters, "info.yaml", figures, (note,), warnings)
        if not (job.signoff and liberty):
            return built
        netlist = map_to_cells(verilog, liberty).netlist.read_text(encoding="utf-8")
        checks = sheet.clock_hz, partial(sheet.replay, parameters), folder / "signoff"
        return replace(built, signoff=sign_off(netlist, parameters.top, liberty, *checks))

    def programmer(self) -> Callable[[Path], None]:
        raise InputError(f"{self.name} is a chip, so there is no board to --program. Drop it.")

    def _resolve(self, parameters: T) -> T:
        if not parameters.top.startswith("tt_um_"):
            raise InputError(
                f"Tiny Tapeout needs a top that starts with tt_um_. Try top=tt_um_{parameters.top}."
            )
        shuttle = parameters.shuttle or self.process.recent_shuttle
        for other in PROCESSES:
            if other.name != self.name and shuttle.startswith(other.shuttle_prefix):
                raise InputError(
                    f"shuttle {shuttle} is made in {other.pdk}. Use --target {other.name}, or a "
                    f"shuttle such as {self.process.recent_shuttle}."
                )
        return replace(parameters, shuttle=shuttle)

    def _doubts(self, parameters: T) -> tuple[str, ...]:
        doubts = []
        usual = type(parameters)()
        if unset := [k for k in ("author", "top") if getattr(parameters, k) == getattr(usual, k)]:
            doubts.append(f"Before you submit, give {' and '.join(unset)} your own value with -s.")
        if not str(parameters.shuttle).startswith(prefix := self.process.shuttle_prefix):
            doubts.append(
                f"This process's shuttles start with {prefix}. Check {parameters.shuttle}."
            )
        return tuple(doubts)

    def _measure(self, verilog: str, liberty: Liberty | None) -> tuple[dict[str, Any], str]:
        process = self.process
        figures = {"tiles": self.datasheet.tiles, "clock_mhz": self.datasheet.clock_hz / 1e6}
        if liberty is None:
            return figures, (
                "Area was not measured: give --liberty FILE, or set PDK_ROOT to a folder that "
                f"holds {process.pdk}. The tile count is the design's usual one."
            )
        mapped = map_to_cells(verilog, liberty)
        tiles = process.tiles_for(mapped.area_um2)
        if tiles is None:
            largest = list(process.core_um2)[-1]
            raise ToolError(
                f"the design does not fit: {mapped.area_um2:.0f} µm² would fill "
                f"{process.utilization(mapped.area_um2, largest):.0%} of {largest} tiles, and the "
                f"most is {MOST_UTILIZATION:.0%}."
            )
        figures |= {"tiles": tiles, "area_um2": mapped.area_um2, "ffs": mapped.ffs}
        return figures | {"estimated": True}, (
            f"Area is from synthesis with {liberty.name}. The layout is estimated to fill "
            f"{process.utilization(mapped.area_um2, tiles):.0%} of {tiles}."
        )

    def _info(self, parameters: T, tiles: str) -> str:
        sheet = self.datasheet
        project = {
            "title": parameters.title,
            "author": parameters.author,
            "discord": "",
            "description": sheet.description,
            "language": "Verilog",
            "clock_hz": sheet.clock_hz,
            "tiles": tiles,
            "top_module": parameters.top,
            "source_files": [f"{parameters.top}.v"],
        }
        pins = [f"{group}[{bit}]" for group in ("ui", "uo", "uio") for bit in range(8)]
        pinout = {pin: sheet.pinout.get(pin, "") for pin in pins}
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

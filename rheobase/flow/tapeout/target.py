"""The target that ends in a submission to Tiny Tapeout."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...platforms.tiny_tapeout import PROCESSES, Process
from ...spec.errors import InputError
from ..chip import Chip, ChipResults
from ..liberty import Liberty, find_liberty, map_to_cells
from ..signoff import sign_off
from ..target import Built, Job
from ..verilog import to_verilog
from .folder import write_folder
from .size import choose_tiles


@dataclass(frozen=True)
class Tapeout:
    """It takes the chip that the design's bench gives."""

    process: Process

    @property
    def name(self) -> str:
        return self.process.name

    def build(self, job: Job[Any]) -> Built:
        liberty = find_liberty(self.process, job.liberty)
        if job.signoff and liberty is None:
            raise InputError(
                "--signoff checks the netlist of real cells. Give --liberty FILE, or set PDK_ROOT "
                f"to a folder that holds {self.process.pdk}."
            )
        chip = job.design.make_chip(job.parameters, job.given)
        chip = replace(chip, parameters=(p := self._resolve(chip.parameters)))
        verilog = to_verilog(chip.tile(), job.design.name, p)
        results = self._measure(chip, verilog, liberty)
        write_folder(chip, self.process, verilog, results.tiles, job.folder)
        if job.signoff and liberty:
            netlist = map_to_cells(verilog, liberty).netlist.read_text(encoding="utf-8")
            checks = chip.clock_hz, chip.replay, job.folder / "signoff"
            results = replace(results, signoff=sign_off(netlist, p.top, liberty, *checks))
        told = results.figures(), results.notes(), self._doubts(p)
        return Built("tapeout-project", p, "info.yaml", *told, chip=results)

    def programmer(self) -> Callable[[Path], None]:
        raise InputError(f"{self.name} is a chip, so there is no board to --program. Drop it.")

    def _resolve(self, parameters: Any) -> Any:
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

    def _doubts(self, parameters: Any) -> tuple[str, ...]:
        doubts = []
        usual = type(parameters)()
        if unset := [k for k in ("author", "top") if getattr(parameters, k) == getattr(usual, k)]:
            doubts.append(f"Before you submit, give {' and '.join(unset)} your own value with -s.")
        if not str(parameters.shuttle).startswith(prefix := self.process.shuttle_prefix):
            doubts.append(
                f"This process's shuttles start with {prefix}. Check {parameters.shuttle}."
            )
        return tuple(doubts)

    def _measure(self, chip: Chip, verilog: str, liberty: Liberty | None) -> ChipResults:
        known = self.process, chip.parameters, chip.clock_hz
        if liberty is None:
            return ChipResults(*known, chip.tiles or "1x1")
        mapped = map_to_cells(verilog, liberty)
        tiles = choose_tiles(self.process, mapped.area_um2, {})
        return ChipResults(*known, tiles, mapped.area_um2, ffs=mapped.ffs, library=liberty.name)


CHIPS = tuple(map(Tapeout, PROCESSES))

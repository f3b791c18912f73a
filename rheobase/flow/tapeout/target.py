"""The target that ends in a submission to Tiny Tapeout."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...host.result_table import write_table
from ...platforms.tiny_tapeout import PROCESSES, Process
from ...spec.errors import InputError
from ..blocks import area_by_block
from ..chip import Chip, ChipResults
from ..gates import Gates
from ..liberty import Liberty, find_liberty, map_to_cells
from ..power import estimate_power
from ..signoff import prove_source, sign_off
from ..target import Built, Job
from ..verilog import to_rtlil, to_verilog
from .folder import write_folder
from .size import choose_tiles, estimate_blocks, is_hopeless

_SETTLED_SECONDS = 0.1


@dataclass(frozen=True)
class Tapeout:
    """It takes the chip that the design's bench gives."""

    process: Process

    @property
    def name(self) -> str:
        return self.process.name

    def build(self, job: Job[Any]) -> Built:
        liberty = find_liberty(self.process, job.liberty)
        if liberty is None and (job.signoff or job.power):
            raise InputError(
                f"--{'signoff' if job.signoff else 'power'} needs the netlist of real cells. Give "
                f"--liberty FILE, or set PDK_ROOT to a folder that holds {self.process.pdk}."
            )
        chip = job.design.make_chip(job.parameters, job.given)
        chip = replace(chip, parameters=(p := self._resolve(chip.parameters)))
        results = self._estimate(chip, will_measure=liberty is not None)
        verilog = to_verilog(chip.tile(), job.design.name, p, self.process.clock_gate)
        if liberty:
            results = self._measure(chip, verilog, liberty, job)
            write_table(job.folder / "blocks.csv", results.block_rows())
        write_folder(chip, results, verilog, job.folder)
        told = results.figures(), results.notes(), self._doubts(results, job.given)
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

    def _doubts(self, results: ChipResults, given: frozenset[str]) -> tuple[str, ...]:
        parameters, doubts = results.submission, []
        if results.power and results.power.seconds < _SETTLED_SECONDS:
            doubts.append(
                f"Power is of only {results.power.seconds:.2g} s, in which a design may still be "
                f"starting up. Give it {_SETTLED_SECONDS:g} s or more."
            )
        if unset := [name for name in ("author", "top") if name not in given]:
            doubts.append(f"Before you submit, give {' and '.join(unset)} your own value with -s.")
        if not str(parameters.shuttle).startswith(prefix := self.process.shuttle_prefix):
            doubts.append(
                f"This process's shuttles start with {prefix}. Check {parameters.shuttle}."
            )
        return tuple(doubts)

    def _estimate(self, chip: Chip, will_measure: bool) -> ChipResults:
        """What is known with no synthesis. It refuses a design that plainly does not fit."""
        process = self.process
        known = process, chip.parameters, chip.clock_hz
        if self.name in chip.tiles:
            return ChipResults(*known, chip.tiles[self.name])
        blocks = estimate_blocks(process, to_rtlil(chip.tile(), "top"))
        area = sum(blocks.values())
        if will_measure and not is_hopeless(process, area):
            return ChipResults(*known, process.largest)
        tiles = choose_tiles(process, area, blocks, "by a rough estimate from the bits it stores")
        return ChipResults(*known, tiles, estimate_um2=area)

    def _measure(self, chip: Chip, verilog: str, liberty: Liberty, job: Job[Any]) -> ChipResults:
        mapped, p = map_to_cells(verilog, liberty), chip.parameters
        netlist = mapped.netlist.read_text(encoding="utf-8")
        blocks = area_by_block(gates := Gates(netlist, liberty))
        tiles = choose_tiles(self.process, mapped.area_um2, blocks)
        found: dict[str, Any] = {"ffs": mapped.ffs, "library": liberty.name, "blocks": blocks}
        found["clock_gates"] = mapped.clock_gates
        if job.power:
            activity = chip.exercise(gates, job.power)
            found["power"] = estimate_power(gates, activity, chip.clock_hz, chip.channels)
        if job.signoff:
            proved = prove_source(chip.tile(), verilog, p.top)
            checks = chip.clock_hz, chip.replay, job.folder / "signoff"
            found["signoff"] = proved | sign_off(netlist, p.top, liberty, *checks)
        return ChipResults(self.process, p, chip.clock_hz, tiles, mapped.area_um2, **found)


CHIPS = tuple(map(Tapeout, PROCESSES))

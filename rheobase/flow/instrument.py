"""Any instrument on any board."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..platforms.board import Board
from ..platforms.clocks import choose_clock
from ..platforms.named_pins import shared_pin_warnings
from ..platforms.on_board import OnBoard
from ..spec.errors import InputError
from ..spec.link import LinkParameters
from .bitstream import Bitstream, programmer_for
from .families import has_open_flow
from .target import Built, Job
from .templates import write_file
from .tools import yosys_for_amaranth

L = TypeVar("L", bound=LinkParameters)


@dataclass(frozen=True)
class InstrumentTarget(Generic[L]):
    """Chooses the clock, wires the instrument to the header, and writes `wiring.csv`.

    It ends in a bitstream, or for a family with no open tools in Amaranth's project for its vendor.
    """

    board: Board

    @property
    def name(self) -> str:
        return self.board.name

    def build(self, job: Job[L]) -> Built:
        platform, p = self.board.platform(), job.parameters
        p = replace(p, clock_hz=p.clock_hz or choose_clock(platform, p.clock, p.baud))
        top = OnBoard(self.board, job.design.make_instrument(p), job.pins)
        rows = ["signal,direction,header,fpga_pin", *(",".join(wire) for wire in top.wires)]
        write_file(job.folder / "wiring.csv", "\n".join(rows) + "\n")
        warnings = shared_pin_warnings(self.board, job.pins)
        if ("uart", 0) not in platform.resources and "rx" not in job.pins:
            warnings.append("The board has no serial port. Wire one to rx and tx: see wiring.csv.")
        if has_open_flow(platform):
            board = replace(self.board, platform=lambda: platform)
            built = Bitstream(board, lambda _: top, p.clock).build(replace(job, parameters=p))
        else:
            built = _vendor_project(platform, top, p, job.folder)
        return replace(built, warnings=(*built.warnings, *warnings))

    def programmer(self) -> Callable[[Path], None]:
        if not has_open_flow(self.board.platform()):
            raise InputError(f"{self.name} needs its vendor's tools, so there is nothing to load.")
        return programmer_for(self.board)


def _vendor_project(platform: Any, top: OnBoard, parameters: LinkParameters, folder: Path) -> Built:
    with yosys_for_amaranth():
        platform.prepare(top, name=parameters.top, emit_src=False).extract(folder)
    script = f"build_{parameters.top}.sh"
    note = f"The project was written and not built. Run {script} where the vendor's tools are."
    return Built(
        "vendor-project", parameters, script, {"clock_mhz": parameters.clock / 1e6}, (note,)
    )

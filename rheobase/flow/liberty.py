"""Standard-cell libraries, and the area of a circuit mapped onto one."""

import gzip
import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..host.text import check_readable
from ..platforms.tiny_tapeout import Process
from ..spec.errors import InputError, ToolError
from .cache import cached
from .tools import keep_log, run_yosys, yosys_version

MAP_TO_CELLS = """dfflibmap -liberty cells.lib
abc -liberty cells.lib -dont_use *lpflow* -dont_use *probe*
opt_clean -purge"""

_SCRIPT = f"""
read_verilog design.v
synth -flatten -auto-top
tee -q -o generic.json stat -json
{MAP_TO_CELLS}
tee -q -o mapped.json stat -json -liberty cells.lib
write_verilog -noattr -simple-lhs netlist.v
"""


@dataclass(frozen=True)
class Liberty:
    path: Path
    name: str
    text: str

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text.encode("latin-1")).hexdigest()

    @contextmanager
    def unpacked(self, folder: Path) -> Iterator[None]:
        """As `cells.lib` in `folder`, for tools that read neither archives nor other folders."""
        (folder / "cells.lib").write_text(self.text, encoding="latin-1")
        yield
        (folder / "cells.lib").unlink()


@dataclass(frozen=True)
class Mapped:
    """A circuit after synthesis, before layout. `netlist` is its gate-level Verilog."""

    area_um2: float
    cells: int
    ffs: int
    netlist: Path


def read_liberty(path: Path) -> Liberty:
    """Read a `.lib` or `.lib.gz` file."""
    check_readable(path, "the liberty file")
    raw = path.read_bytes()
    try:
        text = (gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw).decode("latin-1")
    except (OSError, EOFError, zlib.error):
        raise InputError(f"the liberty file {path} is a damaged archive. Fetch it again.") from None
    name = re.search(r'^\s*library\s*\(\s*"?([^")\s]+)', text, re.MULTILINE)
    if name is None:
        raise InputError(f"{path} is not a liberty file. Give the cell library's .lib or .lib.gz.")
    return Liberty(path, name[1], text)


def liberty_under_pdk_root(process: Process) -> Path | None:
    if not (root := os.environ.get("PDK_ROOT")):
        return None
    usual = Path(root) / process.pdk / "libs.ref" / process.liberty
    return next((p for p in (usual, usual.with_suffix(".lib.gz")) if p.is_file()), None)


def find_liberty(process: Process, given: Path | None) -> Liberty | None:
    """The process's library: the given file, or the one under `PDK_ROOT`, or None."""
    path = given or liberty_under_pdk_root(process)
    if path is None:
        return None
    liberty = read_liberty(path)
    if not re.search(rf'\bcell\s*\(\s*"?{process.cell_prefix}', liberty.text):
        raise InputError(
            f"{path} is the library {liberty.name}, which has no cells of {process.name}. "
            f"Give {Path(process.liberty).name}, or choose the matching target."
        )
    return liberty


def map_to_cells(verilog: str, liberty: Liberty) -> Mapped:
    """Synthesize `verilog` for the library."""

    def synthesize(folder: Path) -> None:
        (folder / "design.v").write_text(verilog, encoding="utf-8")
        with liberty.unpacked(folder):
            run_yosys(_SCRIPT, folder, makes=["mapped.json", "netlist.v"])

    folder = cached("cells", (verilog, liberty.digest, _SCRIPT, yosys_version()), synthesize)
    generic, mapped = (
        json.loads((folder / name).read_text())["design"]
        for name in ("generic.json", "mapped.json")
    )
    unmapped = [kind for kind in mapped["num_cells_by_type"] if kind.startswith("$")]
    if unmapped:
        log = keep_log("yosys", (folder / "yosys.log").read_text())
        raise ToolError(f"{liberty.name} has no cell for {unmapped[0]}, so area is unknown.", log)
    ffs = sum(count for kind, count in generic["num_cells_by_type"].items() if "DFF" in kind)
    return Mapped(round(mapped.get("area", 0), 1), mapped["num_cells"], ffs, folder / "netlist.v")

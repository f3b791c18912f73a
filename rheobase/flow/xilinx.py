"""Estimates for the Xilinx 7 series, and Vivado's reports."""

import math
import re
from collections.abc import Mapping
from typing import Any

from .bitstream import count_cells

SYNTHESIS = "synth_xilinx -family xc7 -abc9 -nowidelut -noiopad -noclkbuf"

# How many LUTs each cell takes. Vivado would absorb most inverters, so this errs high.
_LUTS = {
    r"LUT\d|INV|SRL16E|SRLC32E|RAM(32|64)X1S": 1,
    r"RAM(32|64)X1D|RAM128X1S": 2,
    r"RAM(32|64)M|RAM128X1D|RAM256X1S": 4,
}
_CELLS = {"ffs": "FD[RSCP]E", "dsps": "DSP48E1", "halves": "RAMB18E1", "brams": "RAMB36E1"}
_SITES = {
    "luts": "Slice LUTs",
    "ffs": "Slice Registers",
    "brams": "Block RAM Tile",
    "dsps": "DSPs",
}


def xilinx_figures(cells: Mapping[str, int]) -> dict[str, int]:
    """`luts`, with those used as memory; `ffs`; `dsps`; and `brams`, of 36 kbit each."""
    counts = count_cells(cells, {pattern: pattern for pattern in _LUTS})
    figures = count_cells(cells, _CELLS)
    figures["brams"] += math.ceil(figures.pop("halves") / 2)
    return {"luts": sum(_LUTS[pattern] * count for pattern, count in counts.items()), **figures}


def vivado_figures(utilization: str, slack_ns: float, clock_hz: int) -> dict[str, Any]:
    """From the text of `report_utilization`, and the worst set-up slack."""
    figures: dict[str, Any] = {
        figure: math.ceil(float(re.findall(rf"\| {site}\*? +\| +([\d.]+)", utilization)[0]))
        for figure, site in _SITES.items()
    }
    fmax_mhz = math.floor(1e5 / (1e9 / clock_hz - slack_ns)) / 100
    return {**figures, "clock_mhz": clock_hz / 1e6, "fmax_mhz": fmax_mhz}

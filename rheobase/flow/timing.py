"""Static timing of a mapped netlist, with OpenSTA."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ..spec.errors import ToolError
from .liberty import Liberty
from .tools import find_tool, keep_log, run_tool

PORT_SHARE = 0.2  # of a period, spent outside the chip on each side
PORT_LOAD_PF = 0.035

_SCRIPT = """
read_liberty cells.lib
read_verilog netlist.v
link_design {top}
set_cmd_units -time ns -capacitance pF
create_clock -name clk -period {period} [get_ports clk]
foreach port [all_inputs] {{
    if {{[get_full_name $port] ne "clk"}} {{ set_input_delay {outside} -clock clk $port }}
}}
set_output_delay {outside} -clock clk [all_outputs]
set_load {load} [all_outputs]
report_checks -path_delay max -digits 3
report_checks -path_delay min -digits 3
report_checks -digits 3 -from [all_registers -clock_pins] -to [all_registers -data_pins]
exit
"""


@dataclass(frozen=True)
class Timing:
    """The worst slacks, of flip-flops, ports and clock gates' enables.

    `paths` shows both, and then the longest path between two registers. All are from before
    layout: with an ideal clock and no wires.
    """

    setup_slack_ns: float
    hold_slack_ns: float
    paths: str


def analyse(netlist: str, top: str, liberty: Liberty, clock_hz: float) -> Timing | None:
    """The timing at the library's corner, or None if OpenSTA is not installed."""
    if find_tool("sta") is None:
        return None
    period = 1e9 / clock_hz
    script = _SCRIPT.format(top=top, period=period, outside=PORT_SHARE * period, load=PORT_LOAD_PF)
    output = run_sta(script, netlist, liberty)
    slacks = re.findall(r"^\s*(-?[\d.]+)\s+slack ", output, re.MULTILINE)
    if len(slacks) < 2:
        raise ToolError("OpenSTA could not time the netlist.", keep_log("sta", output))
    return Timing(float(slacks[0]), float(slacks[1]), output[output.index("Startpoint") :])


def unsigned(netlist: str) -> str:
    """Older OpenSTA stops at `signed`, which means nothing in a netlist."""
    return netlist.replace(" signed ", " ")


def run_sta(script: str, netlist: str, liberty: Liberty) -> str:
    """What OpenSTA prints for a script that reads `cells.lib` and `netlist.v`."""
    with tempfile.TemporaryDirectory() as scratch, liberty.unpacked(folder := Path(scratch)):
        (folder / "netlist.v").write_text(unsigned(netlist), encoding="utf-8")
        (folder / "timing.tcl").write_text(script, encoding="utf-8")
        output = run_tool(["sta", "-no_init", "-no_splash", "-exit", "timing.tcl"], folder)
    if re.search(r"^Error|black box", output, re.MULTILINE):
        raise ToolError("OpenSTA could not read the netlist.", keep_log("sta", output))
    return output

"""Running a tapeout folder's own tests, on its source or on gates."""

import os
import re
import subprocess
import sysconfig
from xml.etree import ElementTree

from rheobase.flow.liberty import map_to_cells, read_liberty
from rheobase.flow.tools import run_yosys

# A library gives no function for its clock gate.
_CLOCK_GATE = """
module {0.cell}(input {0.clock}, input {0.enable}, output {0.gated});
  reg open;
  always @* if (!{0.clock}) open = {0.enable};
  assign {0.gated} = {0.clock} & open;
endmodule
"""


def failed_cocotb_tests(folder, *variables):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    done = subprocess.run(
        ["make", *variables],
        cwd=folder / "test",
        env=environment | {"PATH": path},
        text=True,
        capture_output=True,
    )
    assert (folder / "test" / "results.xml").exists(), done.stdout + done.stderr
    cases = list(ElementTree.parse(folder / "test" / "results.xml").iter("testcase"))
    assert cases
    assert not any("failure" in case.get("name") for case in cases)
    return [case.get("name") for case in cases if case.find("failure") is not None]


def put_on_gates(folder, process, liberty):
    """Stand in for the layout's netlist and the PDK's models. Gives the variables for `make`."""
    library, (source,) = read_liberty(liberty), folder.glob("src/*.v")
    netlist = map_to_cells(source.read_text(), library).netlist.read_text()
    if process.power_pins:
        powered = r"\1VPWR, VGND, \2\n  inout VPWR, VGND;"
        netlist = re.sub(r"(?m)^(module \w+\()([^;]*;)", powered, netlist)
    (folder / "test" / "gate_level_netlist.v").write_text(netlist)

    with library.unpacked(folder):
        gate = process.clock_gate
        script = f"read_liberty -ignore_miss_func cells.lib\ndelete ={gate.cell}\n"
        run_yosys(script + "write_verilog -noattr cells.v", folder, makes=["cells.v"])
    models = [folder / process.pdk / "libs.ref" / name for name in process.cell_models]
    for model in models:
        model.parent.mkdir(parents=True, exist_ok=True)
        model.touch()
    models[-1].write_text((folder / "cells.v").read_text() + _CLOCK_GATE.format(gate))
    return "GATES=yes", f"PDK_ROOT={folder}"

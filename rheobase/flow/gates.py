"""A mapped netlist as an Amaranth component, so that the usual simulators run it."""

import json
from pathlib import Path
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.errors import ToolError
from .cache import cached
from .liberty import Liberty
from .tools import run_yosys, yosys_version

# Each cell becomes the function that the library gives it. `-keepdc` keeps every flip-flop.
_SCRIPT = """
read_liberty -ignore_miss_func -ignore_miss_dir -ignore_miss_data_latch cells.lib
read_verilog netlist.v
hierarchy -auto-top
flatten -noscopeinfo
opt_expr -keepdc
opt_dff -keepdc -nodffe -nosdff
aigmap
opt_clean -purge
write_json gates.json
"""


class Gates(wiring.Component):
    """The cells of `netlist`, with no delays. It has the netlist's ports but `clk`, and two more.

    Members
    -------
    scan, scan_bit : In(1)
        While `scan` is high, the flip-flops form a shift register. `flip_flops` clocks of that put
        the circuit in any state that it could power up in.
    """

    scan: Signal
    scan_bit: Signal

    def __init__(self, netlist: str, liberty: Liberty) -> None:
        def flatten(folder: Path) -> None:
            (folder / "netlist.v").write_text(netlist, encoding="utf-8")
            with liberty.unpacked(folder):
                run_yosys(_SCRIPT, folder, makes=["gates.json"])

        folder = cached("gates", (netlist, liberty.digest, _SCRIPT, yosys_version()), flatten)
        modules = json.loads((folder / "gates.json").read_text())["modules"].values()
        top = next(each for each in modules if "top" in each["attributes"])
        self._ports, self._cells = top["ports"], list(top["cells"].values())
        self._clock = self._ports.pop("clk")["bits"]
        self.flip_flops = sum(cell["type"] == "$_DFF_P_" for cell in self._cells)
        members = {
            name: (In if port["direction"] == "input" else Out)(len(port["bits"]))
            for name, port in self._ports.items()
        }
        super().__init__({**members, "scan": In(1), "scan_bit": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        nets: dict[int | str, Value] = {"0": Const(0), "1": Const(1)}
        for cell in self._cells:
            (driven,) = cell["connections"].get("Y") or cell["connections"]["Q"]
            nets[driven] = Signal(name=f"net{driven}", reset_less=True)
        inputs = {name for name, port in self._ports.items() if port["direction"] == "input"}
        for name in inputs:
            nets |= zip(self._ports[name]["bits"], getattr(self, name), strict=True)

        def net(bit: int | str) -> Any:
            if bit not in nets:
                raise ToolError("the mapped netlist has a net that nothing drives.")
            return nets[bit]

        chain = self.scan_bit
        for cell in self._cells:
            kind, wires = cell["type"], cell["connections"]
            pins = {pin: net(bit) for pin, (bit,) in wires.items() if pin != "C"}
            if kind == "$_AND_":
                m.d.comb += pins["Y"].eq(pins["A"] & pins["B"])
            elif kind == "$_NOT_":
                m.d.comb += pins["Y"].eq(~pins["A"])
            elif kind == "$_DFF_P_" and wires["C"] == self._clock:
                m.d.sync += pins["Q"].eq(Mux(self.scan, chain, pins["D"]))
                chain = pins["Q"]
            else:
                raise ToolError(f"the mapped netlist has a {kind} that `clk` alone does not clock.")
        for name, port in self._ports.items():
            if name not in inputs:
                m.d.comb += getattr(self, name).eq(Cat(map(net, port["bits"])))
        return m

"""A circuit with clock gates, mapped to each library: its names, blocks, timing and behaviour."""

import re
from functools import cache

import numpy as np
import pytest
from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.flow.blocks import area_by_block
from rheobase.flow.gates import Gates
from rheobase.flow.liberty import map_to_cells, read_liberty
from rheobase.flow.timing import analyse
from rheobase.flow.tools import run_tool
from rheobase.flow.verilog import to_verilog
from rheobase.platforms.clock_gates import SKY130_GATE
from rheobase.simulator.gates import GateSimulation
from rheobase.spec.adder import AdderParameters

pytestmark = pytest.mark.shared

GATE = {"tt-sky130": "sky130_fd_sc_hd__dlclkp_1", "tt-ihp": "sg13g2_lgcp_1"}
# The longest path is the product's, to a gate's enable. The second gate is behind the first.
SOURCE = """
module clock_gate(input clk, input enable, output gated);
`ifdef RHEOBASE_CLOCK_GATES
  GATE_CELL latch(.CLK(clk), .GATE(enable), .GCLK(gated));
`endif
endmodule
module store(input clk, input [7:0] a, output [3:0] y);
  reg [3:0] words [0:1];
  always @(posedge clk) words[a[0]] <= a[7:4];
  assign y = words[a[1]];
endmodule
module band(input clk, input [7:0] a, input [7:0] b, output [3:0] y, output [3:0] z);
  reg [3:0] history, rare;
  wire [7:0] product = a * b;
  wire slow, slower;
  clock_gate history_gate(clk, product[7], slow);
  clock_gate rare_gate(slow, b[0], slower);
  always @(posedge slow) history <= history + a[3:0];
  always @(posedge slower) rare <= history;
  assign y = rare;
  store store(clk, a, z);
endmodule
module chip(input clk, input [7:0] a, input [7:0] b, output [3:0] y, output reg [3:0] z);
  wire [3:0] read;
  band band(clk, a, b, y, read);
  always @(posedge clk) z <= read;
endmodule
"""


@cache
def _mapped(path, process):
    library = read_liberty(path)
    mapped = map_to_cells(SOURCE.replace("GATE_CELL", GATE[process]), library)
    return mapped, Gates(mapped.netlist.read_text(), library)


@pytest.fixture(params=GATE)
def chip(request, liberty):
    return _mapped(liberty[request.param], request.param)


def test_cells_are_called_after_the_source(chip):
    mapped, gates = chip
    words = "z", "band.history", "band.rare", "band.store.words_0", "band.store.words_1"
    wanted = {f"{word}_reg[{bit}]" for word in words for bit in range(4)}
    assert {each.name for each in gates.registers} == wanted
    names = {each.name for each in gates.instances if "_logic" not in each.name}
    assert names - wanted == {"band.history_gate.latch", "band.rare_gate.latch"}
    assert (mapped.ffs, mapped.clock_gates) == (20, 2)
    assert not re.search(r"\b_\d+_\b", mapped.netlist.read_text())


def test_blocks_add_up_and_a_large_one_is_opened(chip):
    mapped, gates = chip
    opened, whole = area_by_block(gates), area_by_block(gates, depth=1)
    assert (list(opened), list(whole)) == (["band", "band.store", "top"], ["band", "top"])
    assert sum(opened.values()) == pytest.approx(mapped.area_um2, abs=0.2)
    assert opened["band"] + opened["band.store"] == pytest.approx(whole["band"], abs=0.2)
    words = sum(each.cell.area_um2 for each in gates.registers if ".store." in each.name)
    assert words <= opened["band.store"] + 0.1 < 2 * words  # the multiplier is not in it


def test_a_large_memory_is_one_block_and_not_one_for_each_word(liberty):
    m = Module()
    m.submodules.store = store = Memory(shape=8, depth=4, init=[])
    reader, writer = store.read_port(domain="comb"), store.write_port()
    ports = {"a": In(11), "y": Out(8)}
    circuit = type("Store", (wiring.Component,), {"elaborate": lambda *_: m})(ports)
    m.d.comb += [Cat(writer.data, writer.addr, writer.en).eq(circuit.a), circuit.y.eq(reader.data)]
    m.d.comb += reader.addr.eq(writer.addr)
    verilog = to_verilog(circuit, "store", AdderParameters(top="chip"), SKY130_GATE)
    library = read_liberty(liberty["tt-sky130"])
    gates = Gates(map_to_cells(verilog, library).netlist.read_text(), library)
    assert (gates.clock_gates, list(area_by_block(gates))) == (4, ["store", "top"])


@pytest.mark.needs("sta")
def test_timing_covers_a_gates_enable_and_names_its_path(chip):
    mapped, gates = chip
    timing = analyse(mapped.netlist.read_text(), "chip", gates.liberty, 1e8)
    assert timing is not None
    assert "Endpoint: band.history_gate.latch" in timing.paths
    assert "_logic" in timing.paths and "_reg[" in timing.paths


@pytest.mark.needs("iverilog")
def test_icarus_reads_the_names(chip, tmp_path):
    mapped, gates = chip
    cells = {each.cell for each in gates.instances}
    stubs = (f"module {c.name}(input {', '.join(c.pins)}); endmodule\n" for c in cells)
    (tmp_path / "all.v").write_text(mapped.netlist.read_text() + "".join(stubs))
    run_tool(["iverilog", "-g2005", "-o", "out", "all.v"], tmp_path, makes=["out"])


def levels(simulation, pin):
    cycles, values = simulation.take(pin)
    return values[np.searchsorted(cycles, np.arange(simulation.cycle), side="right") - 1].tolist()


def test_the_gates_do_what_the_source_says(chip):
    @settings(max_examples=15, derandomize=True, deadline=None)
    @given(st.integers(0, 2**32), st.integers(0, 300))
    def check(seed, pause):
        inputs = np.random.default_rng(seed).integers(256, size=(300, 2))
        history, rare, z, words, wanted = 0, 0, 0, [0, 0], []
        for a, b in inputs.tolist():
            wanted.append((rare, z))
            if a * b & 128:
                history, rare = (history + a) % 16, history if b & 1 else rare
            z, words[a & 1] = words[a >> 1 & 1], a >> 4
        with GateSimulation(chip[1]) as simulation:
            for pin, values in zip("ab", inputs.T, strict=True):
                simulation.drive(pin, values, np.arange(300))
            simulation.run(pause)
            simulation.run(300 - pause)
            assert (
                list(zip(levels(simulation, "y"), levels(simulation, "z"), strict=True)) == wanted
            )

    check()


def test_a_long_run_loses_no_change_and_stops_on_a_pin(chip):
    a = np.random.default_rng(0).integers(16, size=100_000) << 4
    with GateSimulation(chip[1], watch=["z"]) as simulation:
        simulation.drive("a", a, 10 + np.arange(len(a)))
        assert (simulation.run(50, until="z"), simulation.cycle) == (True, 13)
        simulation.run(len(a) - 1)
        assert levels(simulation, "z")[12:] == (a >> 4).tolist()


def test_each_seed_is_another_power_up_state(chip):
    def first(seed):
        with GateSimulation(chip[1], power_up=seed) as simulation:
            simulation.run(1)
            return levels(simulation, "y")[0], levels(simulation, "z")[0]

    assert (first(None), first(1) == first(1)) == ((0, 0), True)
    assert len(set(map(first, range(6)))) >= 5

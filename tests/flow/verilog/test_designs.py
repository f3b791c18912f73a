import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from amaranth.lib.wiring import In, Out

import rheobase
from rheobase.designs import DESIGNS
from rheobase.flow.estimate import ice40_estimate
from rheobase.flow.tools import run_yosys
from rheobase.flow.verilog.equivalence import compare_with_netlist
from rheobase.gateware.arithmetic import delayed
from rheobase.model.tt_detector import TTDetectorModel
from rheobase.simulator.backends import BACKENDS
from rheobase.simulator.simulation import Trace, Waveform
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.tt_detector import TTDetectorParameters
from tests.cores import described, verilog
from tests.flow.verilog.circuits import Made, assert_lints

every_design = pytest.mark.parametrize("design", rheobase.list_designs())


def modules(text):
    return dict(re.findall(r"^module (\w+)(.*?)^endmodule", text, re.M | re.S))


def declared(text, kind):
    return re.findall(rf"^[^/\n]*\b(?:{kind}) +(?:signed +)?(?:\[\S+\] *)?(\w+)", text, re.M)


@every_design
@pytest.mark.needs("verilator", "iverilog")
def test_other_tools_accept_it_beside_a_time_scale(design, tmp_path):
    rheobase.verilog(design, settings={"top": "renamed"}, output=tmp_path / "renamed.v")
    (tmp_path / "timed.v").write_text("`timescale 1ns/1ps\nmodule timed;\nendmodule\n")
    assert_lints(tmp_path, "renamed.v", "timed.v", top="renamed")
    assert "WIDTH" not in re.findall(r"lint_off (\w+)", (tmp_path / "renamed.v").read_text())


@pytest.mark.needs("verilator", "iverilog")
def test_two_cores_sit_in_one_project(tmp_path):
    for top, channels in (("shank", 2), ("other", 4)):
        rheobase.verilog(
            "mea", settings={"top": top, "channels": channels}, output=tmp_path / f"{top}.v"
        )
    assert_lints(tmp_path, "shank.v", "other.v", top="shank")


@every_design
def test_it_has_names_and_no_initial_value_unknown_or_path(design):
    text = verilog(design)
    code = re.sub(r"//.*", "", text)
    assert not re.search(r"\binitial\b|^\s*reg .*=|'s?[bhd][0-9a-f_]*[xz]", code, re.MULTILINE)
    assert str(Path(rheobase.__file__).parent) not in text
    anonymous = re.compile(r".*_\d+_?|(reg|value|signal|sum|bits|choice|condition|test)(_d\d+)?")
    ports = {port.name for port in described(design).ports}
    nets = [each for each in declared(text, "reg|wire") if each not in ports]
    assert sum(bool(anonymous.fullmatch(each)) for each in nets) <= 0.05 * len(nets)
    assert [
        each for each in declared(text, "reg") if re.fullmatch(r".*_\d+|reg(_d\d+)?", each)
    ] == []
    top = described(design).parameters.top
    assert all(name.startswith(top) for name in modules(text))


def test_a_parameter_changes_only_the_modules_that_use_it():
    before = modules(verilog("detector"))
    after = modules(rheobase.verilog("detector", settings={"polarity": "negative"}))
    changed = {name for name in before | after if before.get(name) != after.get(name)}
    assert {name.removeprefix("rheobase_detector_") for name in changed} == {
        "dead_time",
        "channel_state_dead0",
        "ram_32x7",
    }
    assert set(declared(before["rheobase_detector_dead_time"], "reg")) < set(
        declared(after["rheobase_detector_dead_time"], "reg")
    )


def test_each_memory_is_a_module_that_keeps_its_hint():
    with_words = {n: body for n, body in modules(verilog("detector")).items() if " words [" in body}
    assert all("_ram_" in name for name in with_words)
    assert "(* no_rw_check = 1 *)" in with_words["rheobase_detector_ram_32x7"]


def compared(design, text):
    record = DESIGNS[design]
    parameters = record.parameters()
    return compare_with_netlist(record.make_circuit(parameters), text, parameters.top)


@pytest.mark.parametrize(
    "design",
    [
        # Its parts are proved in `matcher` and `loop`.
        pytest.param(each, marks=pytest.mark.long if each == "matcher-loop" else pytest.mark.slow)
        for each in rheobase.list_designs()
    ],
)
def test_it_is_proved_to_be_the_netlist(design):
    assert compared(design, verilog(design)).difference is None


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (r" \+ (\d+'d1;)", r" - \1"),  # a counter
        (r"(if \(rst\) begin\s+\w+ <= \d+'[bd])0", r"\g<1>1"),  # a reset value
        (r"\.write_enable\(", ".write_enable(rst || "),  # what a memory is given
        (r"assign (\w+) = ", r"assign \1 = ~"),
        (r"posedge clk\) begin\n    if \(rst", "negedge clk) begin\n    if (rst"),
    ],
)
def test_the_proof_finds_a_planted_change(right, wrong):
    planted, count = re.subn(right, wrong, verilog("trigger"), count=1)
    assert count == 1
    assert compared("trigger", planted).difference is not None


@pytest.mark.slow
def test_it_synthesizes_as_small_as_the_netlist_does(tmp_path):
    (tmp_path / "design.v").write_text(verilog("mea"))
    script = "read_verilog design.v\nsynth_ice40 -dsp\ntee -q -o cells.json stat -json\n"
    run_yosys(script, tmp_path, makes=["cells.json"])
    cells = json.loads((tmp_path / "cells.json").read_text())["design"]["num_cells_by_type"]
    core = ice40_estimate(DESIGNS["mea"].make_circuit(DESIGNS["mea"].parameters()))
    assert cells["SB_LUT4"] <= 1.03 * core["luts"]
    assert sum(count for kind, count in cells.items() if "DFF" in kind) <= 1.03 * core["ffs"]


@pytest.mark.parametrize("backend", ["amaranth", "compiled"])
def test_a_waveform_has_the_verilogs_names(backend, tmp_path):
    def build(m, ports):
        settled = delayed(m, ports.level, 2)
        m.d.comb += ports.inverse.eq(~settled)

    circuit, path = Made({"level": In(1), "inverse": Out(1)}, build), tmp_path / "run.vcd"
    with BACKENDS[backend].simulation(circuit, waveform=Waveform(path, 4)) as simulation:
        simulation.run(8)
    assert {"level_d1", "settled"} <= set(re.findall(r"\$var \w+ 1 \S+ (\S+)", path.read_text()))


@pytest.mark.parametrize("top", ["bool", "wreal", "wone", "logic", "process", "std"])
def test_a_top_that_a_tool_reserves_is_refused(top):
    with pytest.raises(rheobase.InputError, match="keyword"):
        rheobase.verilog("adder", settings={"top": top})


@every_design
@pytest.mark.slow
def test_its_ports_are_those_that_show_gives(design):
    ports = re.search(r"^module \w+\((.*?)\)", verilog(design), re.M | re.S)[1]
    assert sorted(re.findall(r"[^\s,]+", ports)) == sorted(
        port.name for port in described(design).ports
    )


def test_the_tile_has_exactly_tiny_tapeouts_ports():
    ports = re.search(r"module tt_um_rheobase\((.*?)\)", verilog("tt-detector"))[1]
    assert ports == "uio_in, ena, rst_n, clk, uo_out, uio_out, uio_oe, ui_in"  # as released


def test_users_text_stays_in_its_comment():
    text = rheobase.verilog("tt-detector", settings={"title": "a\nmodule b; */ µ\\"})
    assert text.isascii()
    assert text.split("\n\n", 1)[1] == verilog("tt-detector").split("\n\n", 1)[1]


def test_a_top_that_names_a_signal_is_refused():
    with pytest.raises(rheobase.InputError, match="names a signal"):
        rheobase.verilog("tt-detector", settings={"top": "clk"})
    assert "module h0(" in rheobase.verilog("tt-detector", settings={"top": "h0"})


@pytest.mark.needs("iverilog")
def test_icarus_gives_the_models_pulses_from_an_unknown_state(tmp_path):
    samples = np.random.default_rng(0).integers(-4, 5, 130)
    samples[[55, 120]] = -128, 127
    design = (
        verilog("tt-detector"),
        "tt_um_rheobase",
        described("tt-detector").ports,
    )

    inputs = {
        "rst_n": Trace(np.array([5]), np.array([1])),
        "ui_in": Trace(5 + 1000 * np.arange(130), samples),
    }

    def run(**window):
        return run_verilog(ICARUS, *design, inputs, watch=["uo_out"], folder=tmp_path, **window)

    pulses = np.flatnonzero(run(cycles=130_006, known_from=5).outputs["uo_out"].values >> 7)
    assert len(pulses) == 2
    assert pulses.tolist() == TTDetectorModel(TTDetectorParameters()).detect(samples).tolist()
    with pytest.raises(rheobase.ToolError, match="unknown"):
        run(cycles=9, known_from=0)


@pytest.mark.parametrize("design", ["detector", "mea", "sorter"])
def test_describing_a_design_warns_of_nothing(design):
    script = f"import rheobase; rheobase.describe({design!r})"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stderr == b""

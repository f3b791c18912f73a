"""`build --signoff` passes the chip, and fails one with a fault."""

import json
import re
from pathlib import Path

import pytest

import rheobase
from rheobase.designs.tt_detector.gates import replay_on_gates
from rheobase.flow.gates import Gates
from rheobase.flow.liberty import map_to_cells, read_liberty
from rheobase.flow.signoff import Replayed, prove_source, sign_off
from rheobase.flow.timing import run_sta
from rheobase.gateware.tt_detector import TTDetector
from rheobase.spec.tt_detector import TTDetectorParameters

pytestmark = pytest.mark.slow


@pytest.fixture
def library(liberty):
    return read_liberty(liberty["tt-sky130"])


def netlist_of(verilog, library):
    return map_to_cells(verilog, library).netlist.read_text()


@pytest.mark.shared
@pytest.mark.needs("sta")
def test_the_chip_signs_off_and_says_what_was_not_checked(cli, liberty):
    words = "--target", "tt-ihp", "--liberty", liberty["tt-ihp"], "-o", "out"
    status, output, _ = cli("build", "tt-detector", "--signoff", *words)
    found = json.loads(Path("out/summary.json").read_text())["signoff"]
    assert (status, found["samples"], found["power_up_states"]) == (0, 2000, 4)
    assert (found["pulses"] > 20, 50 < found["setup_slack_ns"] < 100) == (True, True)
    assert "Design rules" in output and "Design rules" in Path("out/report.html").read_text()
    assert found["proved_register_bits"] == json.loads(Path("out/summary.json").read_text())["ffs"]
    assert re.search(r"with \d\d clock gates", " ".join(found["checked"]))
    paths = Path("out/signoff/timing.txt").read_text()
    assert paths.count("slack (MET)") == 3
    assert re.search(r"Startpoint: \w+\.\w+_reg", paths) and not re.search(r"\b_\d+_\b", paths)

    netlist, library = Path("out/signoff/netlist.v").read_text(), read_liberty(liberty["tt-ihp"])
    script = "read_liberty cells.lib\nread_verilog netlist.v\nlink_design tt_um_rheobase\n"
    script += Path("out/src/constraints.sdc").read_text() + "report_checks -digits 3\nexit\n"
    assert re.search(rf"{found['setup_slack_ns']:.3f} +slack", run_sta(script, netlist, library))

    status, _, errors = cli("prove", "adder", "-o", "out")
    assert (status, "sign-off" in errors) == (2, True)
    assert cli("build", "tt-detector", *words)[0] == 0
    assert not Path("out/signoff").exists()


@pytest.mark.shared
def test_a_register_without_a_reset_is_caught_by_the_power_up_states(library):
    """From all zeros, where simulators start, this chip would be right."""
    verilog, count = re.subn(
        r" stamp <= 7'd0;", " stamp <= stamp;", rheobase.verilog("tt-detector")
    )
    assert count == 1
    gates = Gates(netlist_of(verilog, library), library)
    with pytest.raises(rheobase.ToolError, match="differs from the model on uo_out at sample 0"):
        replay_on_gates(TTDetectorParameters(), gates, samples=3)


def test_verilog_that_is_not_the_circuit_fails():
    verilog = rheobase.verilog("tt-detector").replace(" stamp <= 7'd0;", " stamp <= 7'd1;")
    with pytest.raises(rheobase.ToolError, match=r"differs from the circuit .* at .*stamp"):
        prove_source(TTDetector(TTDetectorParameters()), verilog, "tt_um_rheobase")


@pytest.mark.shared
@pytest.mark.needs("sta")
def test_missed_timing_fails_and_missing_opensta_is_said(library, tmp_path, monkeypatch):
    def run(clock_hz):
        netlist = netlist_of(rheobase.verilog("tt-detector"), library)
        replayed = Replayed(0, 0, 0)
        return sign_off(netlist, "tt_um_rheobase", library, clock_hz, lambda _: replayed, tmp_path)

    with pytest.raises(rheobase.ToolError, match="misses 2000 MHz by"):
        run(2e9)
    monkeypatch.setattr("rheobase.flow.timing.find_tool", lambda name: None)
    found = run(2e9).as_dict()
    assert ("setup_slack_ns" in found, "OpenSTA" in found["not_checked"][0]) == (False, True)


@pytest.mark.parametrize(("target", "message"), [("tt-sky130", "--liberty"), ("tt-fpga", "board")])
def test_a_signoff_needs_a_chip_and_its_cells(cli, target, message):
    status, _, errors = cli("build", "tt-detector", "--target", target, "--signoff")
    assert (status, message in errors, Path("build").exists()) == (2, True, False)

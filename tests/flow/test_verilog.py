import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rheobase
from rheobase.model.tt_detector import TTDetectorModel
from rheobase.simulator.simulation import Trace
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.tt_detector import TTDetectorParameters

every_design = pytest.mark.parametrize("design", rheobase.list_designs())


@every_design
@pytest.mark.needs("verilator", "iverilog")
def test_other_tools_accept_it(design, tmp_path):
    rheobase.verilog(design, settings={"top": "renamed"}, output=tmp_path / "renamed.v")
    lint = ["verilator", "--lint-only", "-Wall"]
    for command in (lint, ["iverilog", "-g2005", "-s", "renamed"]):
        done = subprocess.run([*command, "renamed.v"], cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")


@every_design
@pytest.mark.slow
def test_it_has_no_initial_value_and_no_path(design):
    text = rheobase.verilog(design)
    assert not re.search(r"\binitial\b|^\s*reg .*=", text, re.MULTILINE)
    assert str(Path(rheobase.__file__).parent) not in text
    assert len(re.findall(r"^module ", text, re.MULTILINE)) == 1


@every_design
@pytest.mark.slow
def test_its_ports_are_those_that_show_gives(design):
    ports = re.search(r"^module \w+\((.*?)\)", rheobase.verilog(design), re.M | re.S)[1]
    assert sorted(re.findall(r"[^\s,]+", ports)) == sorted(
        port.name for port in rheobase.describe(design).ports
    )


def test_the_tile_has_exactly_tiny_tapeouts_ports():
    ports = re.search(r"module tt_um_rheobase\((.*?)\)", rheobase.verilog("tt-detector"))[1]
    assert sorted(ports.split(", ")) == sorted(
        ["ui_in", "uo_out", "uio_in", "uio_out", "uio_oe", "ena", "clk", "rst_n"]
    )


def test_users_text_stays_in_its_comment():
    text = rheobase.verilog("tt-detector", settings={"title": "a\nmodule b; */ µ\\"})
    assert text.isascii()
    assert text.split("\n\n", 1)[1] == rheobase.verilog("tt-detector").split("\n\n", 1)[1]


def test_a_top_that_names_a_signal_is_refused():
    with pytest.raises(rheobase.InputError, match="names a signal"):
        rheobase.verilog("tt-detector", settings={"top": "clk"})
    assert "module h0(" in rheobase.verilog("tt-detector", settings={"top": "h0"})


@pytest.mark.needs("iverilog")
def test_icarus_gives_the_models_pulses_from_an_unknown_state(tmp_path):
    samples = np.random.default_rng(0).integers(-4, 5, 130)
    samples[[55, 120]] = -128, 127
    design = (
        rheobase.verilog("tt-detector"),
        "tt_um_rheobase",
        rheobase.describe("tt-detector").ports,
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

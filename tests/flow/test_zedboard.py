"""The ZedBoard's project, with no Vivado and with a stand-in for it."""

import os
import re
import subprocess

import pytest

import rheobase
from rheobase.flow.xilinx import xilinx_figures

ARRAY = {"channels": 4096, "rate_hz": 25_000}
UTILIZATION = """
| Slice LUTs*            | 4321 |     0 |     53200 |  8.12 |
| Slice Registers        | 5678 |     0 |    106400 |  5.34 |
| Block RAM Tile         | 30.5 |     0 |       140 | 21.79 |
| DSPs                   |    0 |     0 |       220 |  0.00 |
"""


@pytest.fixture
def vivado(tmp_path, monkeypatch):
    """Puts a program on the PATH that writes what `build.tcl` would, with a given slack."""

    def install(slack_ns, top="rheobase_mea"):
        program = tmp_path / "bin" / "vivado"
        program.parent.mkdir(exist_ok=True)
        program.write_text(
            f"#!/bin/sh\ntest -f \"$4\" || exit 1\necho '{UTILIZATION}' > utilization.txt\n"
            f"echo {slack_ns} > slack.txt\ntouch timing.txt {top}.bit {top}.xsa\n"
        )
        program.chmod(0o755)
        monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")

    return install


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rheobase.flow.vendor.find_tool", lambda name: None)
        return rheobase.build(
            "mea", "zedboard", settings=ARRAY, output=tmp_path_factory.mktemp("z")
        )


@pytest.mark.slow
def test_a_whole_array_takes_at_most_2000_luts(array):
    summary = array.summary
    assert (summary["reached"], summary["estimated"]) == ("vendor-project", True)
    assert (summary["parameters"]["lanes"], summary["clock_mhz"]) == (2, 100)
    assert 500 < summary["luts"] <= 2000 and "fmax_mhz" not in summary
    assert "written and not built" in summary["notes"][0]


def test_the_scripts_name_only_ports_and_files_that_exist(array):
    verilog, script, pins = (
        (array.folder / name).read_text()
        for name in ("rheobase_mea_axi.v", "project.tcl", "zedboard.xdc")
    )
    ports = re.findall(r"\w+", re.search(r"^module \w+\((.*?)\)", verilog, re.M | re.S)[1])
    used = set(re.findall(r"\bcore/(\w+)", script))
    assert used == {"aclk", "aresetn", "leds", "s_axis", "m_axis", "s_axi"}
    assert {re.sub("(?<=_axi)(s?)_.*", r"\1", port) for port in ports} == used
    assert set(re.findall(r"\$here (\S+\.\w+)\]", script)) <= set(array.summary["files"])
    assert "xc7z020clg484-1" in script and "-period 10.000" in pins
    placed = re.findall(r"PACKAGE_PIN (\w+) IOSTANDARD LVCMOS(\d+)", pins)
    assert placed == [("Y9", "33"), ("P16", "18"), ("T22", "33"), ("T21", "33"), ("U22", "33")]


@pytest.mark.needs("verilator")
def test_the_wrapper_passes_lint(array):
    subprocess.run(
        ["verilator", "--lint-only", "-Wall", array.folder / "rheobase_mea_axi.v"], check=True
    )


@pytest.mark.needs("g++")
def test_the_header_has_the_registers_addresses(array):
    source = (
        '#include "zedboard.h"\n'
        "static_assert(RHEOBASE_MEA_THRESHOLD_OFFSET == 0 && RHEOBASE_MEA_COUNT_OFFSET == 16384);\n"
        "static_assert(RHEOBASE_MEA_BASE == 0x40000000 && RHEOBASE_MEA_FRAME_SAMPLES == 4096);\n"
        "static_assert(RHEOBASE_MEA_AXI_LOST_OFFSET == 0x20001C);\n"
        "static_assert(sizeof(rheobase_mea_event) == 8);\n"
    )
    command = ["g++", "-std=c++17", "-fsyntax-only", "-I", array.folder, "-x", "c++", "-"]
    subprocess.run(command, input=source, text=True, check=True)


@pytest.mark.slow
def test_with_vivado_the_figures_are_its_own_and_timing_is_checked(vivado, tmp_path):
    vivado(2.0)
    summary = rheobase.build("mea", "zedboard", settings=ARRAY, output=tmp_path / "a").summary
    figures = [summary[key] for key in ("reached", "estimated", "luts", "brams", "fmax_mhz")]
    assert figures == ["bitstream", False, 4321, 31, 125]
    vivado(-2.5)
    with pytest.raises(rheobase.ToolError, match="reaches 80 MHz and needs 100"):
        rheobase.build("mea", "zedboard", settings=ARRAY, output=tmp_path / "a")


def test_a_detector_with_an_odd_beat_gets_a_width_converter(vivado, tmp_path):
    vivado(1.0, "rheobase_detector")
    chosen = {"channels": 3, "lanes": 3, "width": 8, "rate_hz": 5000}
    folder = rheobase.build("detector", "zedboard", settings=chosen, output=tmp_path / "o").folder
    assert "M_TDATA_NUM_BYTES 3" in (folder / "project.tcl").read_text()
    verilog = (folder / "rheobase_detector_axi.v").read_text()
    assert re.search(r"input +wire +\[23:0\] +s_axis_tdata", verilog)
    assert "RHEOBASE_DETECTOR_K_STEP 0.25" in (folder / "registers.h").read_text()


def test_luts_that_hold_memory_count():
    cells = {"LUT2": 3, "LUT6": 4, "RAM32M": 2, "FDRE": 5, "RAMB18E1": 3, "RAMB36E1": 1}
    assert xilinx_figures(cells) == {"luts": 15, "ffs": 5, "dsps": 0, "brams": 3}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"clock_hz": 50e6}, "100 MHz oscillator"),
        ({"source": "rhd2132"}, "over AXI4-Stream"),
        ({**ARRAY, "lanes": 1}, "too slow for 4096 channels"),
    ],
)
def test_what_cannot_work_is_refused(given, message, tmp_path):
    with pytest.raises(rheobase.InputError, match=message):
        rheobase.build("mea", "zedboard", settings=given, output=tmp_path)

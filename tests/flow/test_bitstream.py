import os

import pytest
from amaranth import Module, Signal
from amaranth.lib import io, memory

import rheobase
from rheobase.flow.bitstream import _route, place_and_route
from rheobase.flow.families import delay_gowin_addresses
from rheobase.flow.tools import run_tool
from rheobase.platforms.tiny_tapeout import BreakoutPlatform

pytestmark = pytest.mark.slow


def test_the_breakout_gets_a_bitstream_with_its_pins(tmp_path):
    summary = rheobase.build("tt-detector", "tt-fpga", output=tmp_path).summary
    assert (summary["reached"], summary["estimated"]) == ("bitstream", False)
    assert summary["fmax_mhz"] > summary["clock_mhz"] == 10
    assert summary["logic_cells"] >= summary["ffs"] > 150
    assert b"\x7e\xaa\x99\x7e" in (tmp_path / "tt_um_rheobase.bin").read_bytes()[:256]
    lines = (tmp_path / "tt_um_rheobase.pcf").read_text().splitlines()
    pins = " ".join(line.split()[-1] for line in lines if line.startswith("set_io"))
    assert pins == "20 37 13 19 18 21 23 25 26 27 38 42 43 44 45 46 47 48 2 4 3 6 9 10 11 12"


def test_programming_uses_the_boards_tool_or_names_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(rheobase.ToolError, match="pip install mpremote"):
        rheobase.build("tt-detector", "tt-fpga", output=tmp_path / "out", program=True)
    tool = tmp_path / "mpremote"
    tool.write_text('#!/bin/sh\necho "$@" > "$0.called"\n')
    tool.chmod(0o755)
    rheobase.build("tt-detector", "tt-fpga", output=tmp_path / "out", program=True)
    words = (tmp_path / "mpremote.called").read_text().split()
    assert words == [
        "cp",
        str(tmp_path / "out/tt_um_rheobase.bin"),
        ":/bitstreams/tt_um_rheobase.bin",
    ]


def on_pins(platform, m, value):
    m.submodules.pins = pins = io.Buffer("o", platform.request("uo", dir="-"))
    m.d.sync += pins.o.eq(value)
    return m


def test_missed_timing_says_by_how_much():
    platform, m, state = BreakoutPlatform(), Module(), Signal(8, init=1)
    value = state
    for turn in range(24):
        stage = Signal(8)
        m.d.comb += stage.eq(value + value.rotate_left(3) + turn)
        value = stage
    m.d.sync += state.eq(value)
    with pytest.raises(rheobase.ToolError, match=r"reaches [\d.]+ MHz and needs 10") as caught:
        place_and_route(platform, on_pins(platform, m, state))
    assert caught.value.log.is_file()


def test_a_design_that_is_too_big_says_by_how_much():
    platform, m, count = BreakoutPlatform(), Module(), Signal(24)
    m.submodules.ram = ram = memory.Memory(shape=8, depth=16384, init=[1])
    read, write = ram.read_port(), ram.write_port()
    m.d.sync += count.eq(count + 1)
    m.d.comb += [
        read.addr.eq(count),
        write.addr.eq(~count),
        write.data.eq(count[9:]),
        write.en.eq(1),
    ]
    with pytest.raises(rheobase.ToolError, match="needs 32 ICESTORM_RAM and the part has 30"):
        place_and_route(platform, on_pins(platform, m, read.data))


def test_a_tool_that_writes_nothing_has_failed(tmp_path):
    with pytest.raises(rheobase.ToolError, match=r"did not write out\.v") as caught:
        run_tool(["echo", "all well"], tmp_path, makes=["out.v"])
    assert caught.value.log.read_text().endswith("all well" + os.linesep)


@pytest.mark.parametrize(
    ("complaint", "seeds"),
    [
        ("ERROR: Hold/min time violation for clock 'posedge clk':", 3),
        ("ERROR: Max frequency for clock 'clk': 39.85 MHz (FAIL at 42.00 MHz)", 3),
        ("ERROR: Max frequency for clock 'clk': 21.00 MHz (FAIL at 42.00 MHz)", 1),
        ("ERROR: Unable to place cell", 1),
    ],
)
def test_only_bad_luck_in_placement_gets_further_seeds(tmp_path, complaint, seeds):
    router = ["sh", "-c", 'echo "$2" >> tried; echo "$0"; exit 1', complaint]
    with pytest.raises(rheobase.ToolError):
        _route(router, tmp_path)
    assert len(set((tmp_path / "tried").read_text().split())) == seeds


def test_a_registered_address_reaches_a_gowin_ram_through_two_buffers():
    ram = {"type": "SPX9", "connections": {"AD": ["0", 2, 3]}}
    cells = {"ram": ram, "register": {"type": "DFFRE", "connections": {"Q": [2]}}}
    delay_gowin_addresses({"cells": cells, "netnames": {"address": {"bits": ["0", 2, 3]}}})
    buffers = [cell for cell in cells.values() if cell["type"] == "LUT1"]
    assert [each["connections"] for each in buffers] == [
        {"I0": [2], "F": [4]},
        {"I0": [4], "F": [5]},
    ]
    assert {each["parameters"]["INIT"] for each in buffers} == {"10"}  # F follows I0
    assert ram["connections"]["AD"] == ["0", 5, 3]

"""Clocks, wiring and programming. The budgets' test routes each design on each board."""

import pytest
from amaranth_boards.arty_a7 import ArtyA7_35Platform
from amaranth_boards.icestick import ICEStickPlatform

import rheobase
from rheobase.designs import DESIGNS
from rheobase.flow.bitstream import Bitstream
from rheobase.platforms import clocks
from rheobase.platforms.board import Board
from rheobase.platforms.boards import ICEBREAKER, TANG_NANO_9K, ULX3S
from rheobase.platforms.on_board import wires
from rheobase.spec.detector import DetectorParameters

BOARDS = pytest.mark.parametrize("board", [ICEBREAKER, ULX3S, TANG_NANO_9K], ids=lambda b: b.name)

# Each PLL's output from its dividers, as its data sheet gives it.
OUTPUT_HZ = {
    "icebreaker": lambda s: 12e6 * (s["DIVF"] + 1) / (s["DIVR"] + 1) / 2 ** s["DIVQ"],
    "ulx3s": lambda s: 25e6 / s["CLKI_DIV"] * s["CLKFB_DIV"] * s["CLKOP_DIV"] / s["CLKOS_DIV"],
    "tangnano9k": lambda s: 27e6 * (s["FBDIV_SEL"] + 1) / (s["IDIV_SEL"] + 1),
}


def instrument(**settings):
    return DESIGNS["detector"].hosted.instrument(DetectorParameters(**settings))


@BOARDS
def test_its_pll_makes_the_clock_that_an_amplifier_needs(board):
    platform = board.platform()
    assert clocks.choose_clock(platform, 42_000_000, 2_000_000) == 42_000_000
    assert OUTPUT_HZ[board.name](clocks._reachable(platform)[42_000_000]) == pytest.approx(42e6)


def test_a_clock_that_the_board_cannot_make_gets_the_nearest_ones(tmp_path):
    with pytest.raises(rheobase.InputError, match=r"cannot make a clock.*42000000"):
        rheobase.build("detector", "icebreaker", settings={"clock_hz": 42_100_000}, output=tmp_path)


@BOARDS
def test_its_header_avoids_the_clock_the_serial_port_and_the_led(board):
    pins = list(board.header.values())
    assert len(set(pins)) == len(pins) >= 24
    platform = board.platform()
    ours = [platform.lookup(platform.default_clk), platform.lookup("led")]
    ours += platform.lookup("uart").ios
    assert not set(pins) & {pin for each in ours for pin in each.ios[0].names}


@pytest.mark.parametrize(
    ("board", "pins"),
    [(ICEBREAKER, "4 2 47 45"), (TANG_NANO_9K, "25 26 27 28")],
    ids=["ice", "tang"],
)
def test_the_amplifier_is_wired_as_the_boards_page_says(board, pins):
    found = [(wire.signal, wire.direction, wire.fpga_pin) for wire in wires(board, instrument())]
    names, directions = ("cs_n", "sclk", "mosi", "miso"), ("out", "out", "out", "in")
    assert found == list(zip(names, directions, pins.split(), strict=True))


def test_a_bus_gets_its_clock_first_and_one_too_wide_is_refused():
    found = [(wire.signal, wire.label) for wire in wires(ULX3S, instrument(channels=1024))]
    assert found[:4] == [("clock", "GP0"), ("valid", "GN0"), ("first", "GP1"), ("data[0]", "GN1")]
    with pytest.raises(rheobase.InputError, match="needs 51 header pins, and icebreaker has 24"):
        wires(ICEBREAKER, instrument(channels=4096))


@BOARDS
def test_programming_uses_open_fpga_loader_or_names_it(board, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(rheobase.ToolError, match="install openFPGALoader"):
        rheobase.build("detector", board.name, output=tmp_path / "out", program=True)
    tool = tmp_path / "openFPGALoader"
    tool.write_text('#!/bin/sh\necho "$@" > "$0.called"\n')
    tool.chmod(0o755)
    Bitstream(board, instrument).programmer()(tmp_path / "a.bit")
    flag, _, file = (tmp_path / "openFPGALoader.called").read_text().split()
    assert (flag, file) == ("-b", str(tmp_path / "a.bit"))


def test_any_platform_gets_a_header_without_its_own_pins():
    header = Board.from_platform(ICEStickPlatform).header
    assert header["pmod_0:1"] == "78"
    assert not {"21", "8", "9", "99"} & set(header.values())


def test_a_platform_with_no_open_tools_gets_its_vendors_project(tmp_path):
    result = rheobase.build("detector", ArtyA7_35Platform, output=tmp_path)
    assert (result.summary["reached"], result.summary["clock_mhz"]) == ("vendor-project", 100)
    assert "fmax_mhz" not in result.summary
    assert "set_property LOC G13" in (tmp_path / "rheobase_detector.xdc").read_text()

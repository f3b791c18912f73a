"""Clocks, wiring and programming. The budgets' test routes each design on each board."""

from fractions import Fraction

import pytest
from amaranth import Fragment, Module, Signal
from amaranth.lib import io
from amaranth.sim import Simulator
from amaranth_boards.arty_a7 import ArtyA7_35Platform
from amaranth_boards.icestick import ICEStickPlatform
from amaranth_boards.ulx3s import ULX3S_12F_Platform

import rheobase
from rheobase.designs import DESIGNS
from rheobase.flow.bitstream import Bitstream
from rheobase.flow.families import family_of
from rheobase.platforms import clocks
from rheobase.platforms.board import Board
from rheobase.platforms.boards import ICEBREAKER, TANG_NANO_9K, ULX3S
from rheobase.platforms.held_pins import hold_pins
from rheobase.platforms.on_board import OnBoard, attach, wires
from rheobase.spec.detector import DetectorParameters

BOARDS = pytest.mark.parametrize("board", [ICEBREAKER, ULX3S, TANG_NANO_9K], ids=lambda b: b.name)


def within(*quantities):
    """The last of these values, each of which must lie between its limits in MHz."""
    assert all(low * 1e6 <= value <= high * 1e6 for low, value, high in quantities)
    return quantities[-1][1]


# Each PLL's phase detector, oscillator and output from its dividers, with its data sheet's limits.
def ice40_hz(s):
    reference = Fraction(12_000_000, s["DIVR"] + 1)
    vco = reference * (s["DIVF"] + 1)
    return within((10, reference, 133), (533, vco, 1066), (16, vco / 2 ** s["DIVQ"], 275))


def ecp5_hz(settings):
    clock = Fraction(25_000_000)
    for s in settings["stages"]:
        reference = clock / s["CLKI_DIV"]
        vco = reference * s["CLKFB_DIV"] * s["CLKOP_DIV"]
        clock = within((10, reference, 400), (400, vco, 800), (3.125, vco / s["CLKOS_DIV"], 400))
    return clock


def gowin_hz(s):
    reference = Fraction(27_000_000, s["IDIV_SEL"] + 1)
    output = reference * (s["FBDIV_SEL"] + 1)
    return within((3, reference, 400), (400, output * s["ODIV_SEL"], 1200), (3.125, output, 600))


OUTPUT_HZ = {"icebreaker": ice40_hz, "ulx3s": ecp5_hz, "tangnano9k": gowin_hz}


def instrument(**settings):
    return DESIGNS["detector"].hosted.instrument(DetectorParameters(**settings))


@BOARDS
def test_its_pll_makes_the_clock_that_an_amplifier_needs(board):
    platform = board.platform()
    assert clocks.choose_clock(platform, 42_000_000, 2_000_000) == 42_000_000


@BOARDS
def test_every_clock_keeps_its_pll_within_the_data_sheet(board):
    made = {hz: each for hz, each in clocks._reachable(board.platform()).items() if each}
    assert [OUTPUT_HZ[board.name](each) for each in made.values()] == list(made)


def test_the_ulx3s_takes_a_second_pll_only_where_one_will_not_do():
    reachable = clocks._reachable(ULX3S.platform())
    assert [len(reachable[mhz * 10**6]["stages"]) for mhz in (24, 42, 50, 54, 60)] == [
        1,
        2,
        1,
        2,
        1,
    ]
    assert ecp5_hz({"stages": reachable[54_000_000]["stages"][:1]}) == 60e6


def files_for(board, named=None, **settings):
    top = OnBoard(board, instrument(channels=1, **settings), named)
    return board.platform().prepare(top, debug_verilog=False).files


@pytest.mark.parametrize("board", [ULX3S, Board.from_platform(ULX3S_12F_Platform)])
def test_the_ulx3s_holds_wifi_gpio0_high(board):
    files = files_for(board)
    assert 'LOCATE COMP "wifi_gpio0_0__io" SITE "L2"' in files["top.lpf"]
    m, platform = Module(), ULX3S_12F_Platform()
    hold_pins(m, platform)
    (statement,) = Fragment.get(m, platform).statements["comb"]
    assert (statement.lhs is m.submodules.wifi_gpio0.o, statement.rhs.value) == (True, 1)


def test_the_tang_nanos_configuration_pins_are_freed_for_the_header():
    script = files_for(TANG_NANO_9K)["build_top.sh"]
    options = family_of(TANG_NANO_9K.platform()).board_options(script)
    assert options == (["--vopt", "sspi_as_gpio"], ["--sspi_as_gpio", "--mspi_as_gpio"])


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
    assert found[:4] == list(zip(names, directions, pins.split(), strict=True))


@pytest.mark.parametrize(("source", "channels"), [("rhd2132", 32), ("rhd2164", 64)])
def test_a_second_chip_adds_one_pin(source, channels):
    one, two = (wires(ULX3S, instrument(source=source, channels=n * channels)) for n in (1, 2))
    assert two.pop(4) == ("miso2", "in", "GP2", "A9")
    assert one == two == wires(ULX3S, instrument())


def test_an_input_is_also_sampled_as_the_clock_falls():
    m, port, level, midway = Module(), io.SimulationPort("i", 1), Signal(), Signal()
    attach(m, port, i=level, midway=midway)
    seen = Signal(2)
    m.d.sync += [seen[0].eq(level), seen[1].eq(midway)]

    async def bench(ctx):
        await ctx.tick()
        for first, second in ((1, 0), (0, 1)):
            ctx.set(port.i, first)
            await ctx.delay(0.75e-6)
            ctx.set(port.i, second)
            await ctx.tick()
            assert ctx.get(seen) == first << 1 | second

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def test_the_ulx3s_takes_lvds_on_a_true_pair():
    constraints = files_for(ULX3S, {"miso": "gp21/gn21"})["top.lpf"]
    assert 'LOCATE COMP "header_3__p" SITE "C18"' in constraints
    assert 'IOBUF PORT "header_3__p" IO_TYPE=LVDS DIFFRESISTOR=100' in constraints
    pins = ["/".join(pair) for pair in ULX3S.pairs.values()]
    assert pins == ["A4/A5", "A2/B1", "C4/B4", "H18/H17", "F17/G18", "D18/E17", "C18/D17"]


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"miso": "GP3/GN3"}, "no LVDS input 'GP3/GN3'.*GP8/GN8"),
        ({"sclk": "GP8/GN8"}, "Put an LVDS driver"),
        ({"miso": "GP8/GN8", "mosi": "GN8"}, "that of miso"),
    ],
)
def test_a_pair_that_cannot_be_had_is_refused(named, message):
    with pytest.raises(rheobase.InputError, match=message):
        files_for(ULX3S, named)


def test_a_pair_moves_no_other_signal():
    with pytest.raises(rheobase.InputError, match=r"valid would take GP8, which is data\[13\]'s"):
        wires(ULX3S, instrument(channels=1024), {"valid": "GP8/GN8"})


def test_a_bus_gets_its_clock_first_and_one_too_wide_is_refused():
    found = [(wire.signal, wire.label) for wire in wires(ULX3S, instrument(channels=1024))]
    assert found[:4] == [("clock", "GP0"), ("valid", "GN0"), ("first", "GP1"), ("data[0]", "GN1")]
    with pytest.raises(rheobase.InputError, match="needs 51 header pins, and icebreaker has 24"):
        wires(ICEBREAKER, instrument(channels=4096, ttl_inputs=0))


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

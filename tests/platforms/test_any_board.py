"""A board that is not listed, and pins that the user names."""

import re
from pathlib import Path

import pytest
from amaranth_boards.icesugar import ICESugarPlatform

import rheobase
from rheobase.designs import DESIGNS
from rheobase.platforms.board import Board
from rheobase.platforms.boards import ICEBREAKER
from rheobase.platforms.named_pins import shared_pin_warnings
from rheobase.platforms.on_board import wires
from rheobase.spec.detector import DetectorParameters

SUGAR = "amaranth_boards.icesugar:ICESugarPlatform"


def pins(board, **named):
    instrument = DESIGNS["detector"].make_instrument(DetectorParameters())
    return {wire.signal: wire.fpga_pin for wire in wires(board, instrument, named)}


@pytest.mark.parametrize(
    "name",
    ["icesugar:ICESugarPlatform", "mister:MisterPlatform", "ulx3s:ULX3S_85F_Platform"],
)
def test_the_header_has_no_pin_of_any_resource(name):
    board = Board.from_platform(f"amaranth_boards.{name}")
    platform, used = board.platform(), set()
    labels = {label: pin for each in platform.connectors.values() for label, pin in each}
    for resource in platform.resources.values():
        used |= {labels.get(word, word) for word in re.findall(r"[\w:+-]+", repr(resource.ios))}
    assert used & set(labels.values()) and not used & set(board.header.values())


def test_a_named_pin_moves_no_other():
    usual = pins(ICEBREAKER)
    swapped = {"miso": usual["cs_n"], "cs_n": usual["miso"]}
    assert pins(ICEBREAKER, miso="pmod1b pin 1") == usual | {
        "miso": ICEBREAKER.header["PMOD1B pin 1"]
    }
    assert pins(ICEBREAKER, **swapped) == usual | swapped
    assert pins(ICEBREAKER, rx="pmod_2:1", tx="pmod_2:2").keys() == {*usual, "rx", "tx"}


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"misso": "4"}, "Did you mean 'miso'"),
        ({"miso": "4", "mosi": "4"}, "that of miso"),
        ({"miso": "4"}, "PMOD1A pin 1, which is cs_n's"),
        ({"miso": "35"}, "the board's clk12"),
        ({"miso": "6"}, "the board's uart"),
        ({"miso": "a b"}, "has no pin 'a b'"),
        ({"rx": "4"}, "both rx and tx"),
    ],
)
def test_a_pin_that_cannot_be_had_is_refused(named, message):
    with pytest.raises(rheobase.InputError, match=message):
        pins(ICEBREAKER, **named)


def test_a_named_pin_of_another_part_is_a_warning():
    (warning,) = shared_pin_warnings(Board.from_platform(ICESugarPlatform), {"miso": "10"})
    assert "also wires to: usb" in warning


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--target", "amaranth_boards.nope:Board"], "cannot find the platform"),
        (["--target", "os:path"], "is no Amaranth platform"),
        (["--target", "zedboard", "--pin", "miso=4"], "pins of zedboard are fixed"),
        (["--target", SUGAR, "--pin", "miso"], "--pin takes SIGNAL=PIN"),
    ],
)
def test_a_wrong_target_or_pin_is_named(cli, words, message):
    status, _, said = cli("build", "detector", *words)
    assert (status, message in said) == (2, True), said


@pytest.mark.slow
def test_any_platform_gives_a_bitstream_with_the_named_pins(cli):
    named = ["--pin", "rx=48", "--pin", "tx=47", "--pin", "pulse=46"]
    status, _, said = cli(
        "build", "trigger", "-s", "units=1", "--target", SUGAR, *named, "-o", "out"
    )
    assert status == 0, said
    placed = {
        row.split(",")[0]: row.split(",")[-1] for row in Path("out/wiring.csv").read_text().split()
    }
    assert (placed["rx"], placed["tx"], placed["pulse"]) == ("48", "47", "46")
    constrained = re.findall(
        r"^set_io \S+ (\w+)", Path("out/rheobase_trigger.pcf").read_text(), re.M
    )
    assert {"48", "47", "46", placed["spike"]} <= set(constrained) and not {"4", "6"} & set(
        constrained
    )

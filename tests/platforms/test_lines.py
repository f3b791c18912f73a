"""The digital lines' pins."""

import re

import pytest

import rheobase
from rheobase.designs import DESIGNS
from rheobase.flow.bitstream import Bitstream
from rheobase.flow.target import Built
from rheobase.platforms.boards import ICEBREAKER, TANG_NANO_9K, ULX3S
from rheobase.platforms.on_board import OnBoard, wires

LINES = ["sync_out", "ttl[0]", "ttl[1]", "ttl[2]", "ttl[3]"]
LOOP = {"channels": 1, "sort": False, "depth": 2, "count": 1, "signal_buffer": 0}


@pytest.fixture
def unrouted(monkeypatch):
    """A build that ends once it has chosen the pins."""

    def build(self, job):
        return Built("bitstream", job.parameters, "wiring.csv", {})

    monkeypatch.setattr(Bitstream, "build", build)


def instrument(design, **settings):
    return DESIGNS[design].make_instrument(DESIGNS[design].parameters(**settings))


def labels(board, design="detector", named=None, **settings):
    return {each.signal: each.label for each in wires(board, instrument(design, **settings), named)}


@pytest.mark.parametrize(
    ("board", "expected"),
    [
        (ICEBREAKER, [f"PMOD1B pin {n}" for n in (10, 9, 8, 7, 4)]),
        (ULX3S, ["GN27", "GP27", "GN26", "GP26", "GN25"]),
        (TANG_NANO_9K, [f"pin {n}" for n in (76, 77, 63, 32, 31)]),
    ],
    ids=["ice", "ulx3s", "tang"],
)
def test_they_are_where_the_boards_page_says_in_any_design_and_move_no_other(board, expected):
    for design, settings in (("detector", {}), ("loop", LOOP | {"outputs": 2})):
        found = labels(board, design, **settings)
        assert [found.pop(name) for name in LINES] == expected
        assert found == labels(board, design, **settings, ttl_inputs=0)
    assert not set(expected) & set(labels(board, "trigger", units=5).values())


def test_a_line_gives_way_alone_and_never_to_a_pin_that_a_signal_has_left():
    usual = labels(ULX3S)
    assert labels(ULX3S, named={"miso": "GN27"}) == usual | {"miso": "GN27", "sync_out": "GP25"}
    assert labels(ULX3S, named={"ttl[1]": "GP9"}) == usual | {"ttl[1]": "GP9"}
    crowded = labels(ICEBREAKER, named={"miso": "PMOD2 pin 1"}, link="ft245")
    assert {crowded[name] for name in LINES} == {f"PMOD2 pin {n}" for n in (2, 3, 4, 7, 8)}


def test_with_no_pins_left_they_are_left_out_unless_they_were_asked_for(tmp_path, unrouted):
    settings = {"source": "bus", "channels": 1, "width": 18}
    result = rheobase.build("detector", "icebreaker", settings=settings, output=tmp_path)
    assert "no pins left" in str(result.summary["warnings"])
    assert "ttl" not in (tmp_path / "wiring.csv").read_text()
    with pytest.raises(rheobase.InputError, match="needs 26 header pins"):
        rheobase.build(
            "detector", "icebreaker", settings=settings | {"ttl_inputs": 4}, output=tmp_path
        )


def test_a_gate_that_is_not_wired_is_low():
    top = OnBoard(ULX3S, gated := instrument("loop", **LOOP, gate=2))
    index = [each.signal for each in top.wires].index("ttl[2]")
    constraints = ULX3S.platform().prepare(top, debug_verilog=False).files["top.lpf"]
    assert re.search(f'IOBUF PORT "header_{index}__io" .*PULLMODE=DOWN', constraints)
    with pytest.raises(rheobase.InputError, match="cannot have an LVDS pair"):
        ULX3S.platform().prepare(OnBoard(ULX3S, gated, {"ttl[2]": "GP21/GN21"}))


def test_a_part_with_no_pull_down_asks_for_a_resistor(tmp_path, unrouted):
    result = rheobase.build("loop", ICEBREAKER, settings=LOOP | {"gate": 0}, output=tmp_path)
    assert "Give the gate, ttl[0], a resistor" in str(result.summary["warnings"])

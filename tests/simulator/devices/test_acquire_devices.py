"""Each rule of the SRAM, the DAC and the link can be broken, and is then reported."""

import numpy as np
import pytest

from rheobase.designs.acquire.devices.max5134 import Max5134
from rheobase.designs.acquire.devices.sram import Sram
from rheobase.simulator.devices.host_link import ByteLink
from rheobase.simulator.interpreted import AmaranthSimulation


def broken(simulation):
    faults = simulation.take("faults").values
    return [name for name in faults.dtype.names if faults[name].any()]


# At 200 MHz a clock is 5 ns. Each pin has its changes, by clock.
WRITE = {
    "address": {2: 5, 12: 0, 14: 5},
    "we_n": {3: 0, 8: 1},
    "data__oe": {5: 1, 8: 0},
    "data__o": {4: 0x3C},
}


def sram_after(changes):
    simulation = AmaranthSimulation(Sram(3, 200_000_000))
    for pin, levels in {**WRITE, **changes}.items():
        simulation.drive(f"pins__{pin}", list(levels.values()), list(levels))
    simulation.drive("upset", {"address": [5], "bits": [0x80]}, 22)
    simulation.run(24)
    return simulation


def test_the_sram_answers_only_after_its_access_time_and_can_be_upset():
    simulation = sram_after({})
    cycles, values = simulation.take("pins__data__i")
    assert list(zip(cycles.tolist(), values.tolist(), strict=True))[-2:] == [(18, 0x3C), (22, 0xBC)]
    assert not broken(simulation)


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"we_n": {6: 0, 8: 1}, "data__oe": {0: 0}}, ["write_pulse", "data_setup"]),
        ({"we_n": {5: 0, 8: 1}, "data__oe": {7: 1, 8: 0}}, ["data_setup"]),
        ({"data__o": {6: 0x3C}}, ["data_setup"]),
        ({"data__oe": {0: 0}}, ["data_setup"]),
        ({"address": {6: 5}}, ["address_moved"]),
        ({"data__oe": {3: 1, 8: 0}}, ["bus_contention"]),  # as WE falls
        ({"data__oe": {4: 1, 8: 0}}, ["bus_contention"]),  # 5 ns later
        ({"data__oe": {5: 1, 9: 0}}, ["bus_contention"]),
    ],
)
def test_the_srams_rules(changes, rule):
    assert broken(sram_after(changes)) == rule


def word(value, bits=24, half=2, gap=20, late=False):
    """Rows of LDAC, SCLK, CS and DIN, one a clock at 100 MHz."""
    rows = [(1, 0, 1, 0)] * gap
    for place in reversed(range(bits)):
        bit = value >> place & 1
        rows += [(1, 1, 0, bit * (not late))] * half + [(1, 0, 0, bit)] * half
    return rows


CALIBRATION = word(0x050200) + word(0x050000)
REST = [(1, 0, 1, 0)] * 4


def load(clocks=4):
    return REST + [(0, 0, 1, 0)] * clocks


def dac_after(rows):
    simulation = AmaranthSimulation(Max5134(100_000_000, 20))
    levels = np.array(rows + REST)
    for column, pin in enumerate(("ldac_n", "sclk", "cs_n", "din")):
        simulation.drive(f"pins__{pin}", levels[:, column], np.arange(len(levels)))
    simulation.run(len(levels))
    return simulation


def test_the_dacs_outputs_change_together_and_only_on_ldac():
    rows = CALIBRATION + word(0x151234) + word(0x18FFFF)
    simulation = dac_after(rows + load())
    cycles, values = simulation.take("outputs")
    assert values.tolist() == [[0] * 4, [0x1234, 0, 0x1234, 0xFFFF]]
    assert cycles[1] == len(rows) + len(REST) + 1
    assert not broken(simulation)


@pytest.mark.parametrize(
    ("rows", "rule"),
    [
        (CALIBRATION + word(0x110000, half=1), "sclk_period"),
        (CALIBRATION + word(0x110000, late=True), "din_hold"),
        (CALIBRATION + word(0x110000, bits=23), "word_length"),
        (CALIBRATION + word(0x110000, bits=25), "word_length"),
        (CALIBRATION + word(0x110000, gap=3), "cs_pulse"),
        (CALIBRATION + load(3), "ldac_pulse"),
        (
            CALIBRATION + [(cs, sclk, cs, din) for _, sclk, cs, din in word(0x110000)],
            "ldac_in_word",
        ),
        (CALIBRATION + word(0x310000), "unknown_word"),
        (word(0x110000), "calibration"),
        (word(0x050000) + word(0x110000), "calibration"),
        (word(0x050200) + word(0x050000, gap=19), "calibration"),
    ],
)
def test_the_dacs_rules(rows, rule):
    assert broken(dac_after(rows)) == [rule]


def test_the_link_keeps_its_pace_stalls_and_notices_a_withdrawn_byte():
    with AmaranthSimulation(ByteLink(6)) as simulation:
        simulation.send("i", [1, 2, 3, 4, 5])
        simulation.drive("stall", [1, 0], [8, 30])
        simulation.run(39)
        assert simulation.take("o").cycles.tolist() == [0, 6, 30, 36]
        assert not simulation.take("fault").values.any()
        simulation.clear("i")
        simulation.run(3)
        assert simulation.take("fault").values.any()

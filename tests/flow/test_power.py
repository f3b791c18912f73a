"""Power against sums made by hand from the libraries' tables, in fJ at an edge of 0.1 ns."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from rheobase.flow.cells import Liberty
from rheobase.flow.gates import Gates
from rheobase.flow.liberty import read_liberty
from rheobase.flow.liberty_syntax import evaluate
from rheobase.flow.power import estimate_power
from rheobase.simulator.gates import GateSimulation
from rheobase.spec.errors import InputError, ToolError

library_at = cache(read_liberty)
CLK, IN, OTHER = 2, 3, 4  # nets
CLOCKS = 1000

CELLS = {
    "tt-sky130": (
        "sky130_fd_sc_hd__dfxtp_1",
        "sky130_fd_sc_hd__inv_1",
        "sky130_fd_sc_hd__dlclkp_1",
    ),
    "tt-ihp": ("sg13g2_dfrbp_1", "sg13g2_inv_1", "sg13g2_lgcp_1"),
}
# Each is a rise and a fall inside the cell, and CV² for each input pin.
IDLE = {"tt-sky130": 17.438 + 22.398 + 1.794 * 1.8**2, "tt-ihp": 10.816 + 10.817 + 2.7435 * 1.2**2}
IDLE_LEAK_PW = {"tt-sky130": (8.0516 + 8.0467) / 2, "tt-ihp": (493.377 + 488.678) / 2}
SHUT_GATE = {"tt-sky130": 6.009 + 19.675 + 4.151 * 1.8**2, "tt-ihp": 6.921 + 8.371 + 4.938 * 1.2**2}
GATE_OUTPUT = {"tt-sky130": 13.455 + 4.827, "tt-ihp": 8.527 + 5.184}
# Over two clocks. IHP gives a flipping cell's rising clock no energy, but its outputs more.
FLIPPING_CLOCK = {"tt-sky130": 2 * IDLE["tt-sky130"], "tt-ihp": 18.990 + 38.564 + 2 * 3.9506}
FLIPPING_DATA = {
    "tt-sky130": {
        "D": -0.621 + 5.334 + 1.678 * 1.8**2,
        "Q": 21.035 + 16.561,
        "inverter": 9.368 - 4.293 + 2.302 * 1.8**2,
    },
    "tt-ihp": {
        "D": 1.737 + 1.336 + 1.763 * 1.2**2,
        "Q": 31.518 + 31.007,
        "Q_N": 28.835 + 29.312,
        "inverter": 1.522 + 1.477 + 2.887 * 1.2**2,
    },
}


def gates_of(library, cells):
    """`cells` gives each instance's type and its nets by pin."""
    ports = {"clk": CLK, "a": IN, "b": OTHER}
    module = {
        "ports": {name: {"direction": "input", "bits": [net]} for name, net in ports.items()},
        "cells": {
            name: {"type": kind, "connections": {pin: [net] for pin, net in nets.items()}}
            for name, (kind, nets) in cells.items()
        },
    }
    return Gates(module, library)


def power_of(gates, a=(0,), b=(0,), **options):
    """At 1 GHz, so that a µW is a fJ a clock. The inputs repeat."""
    with GateSimulation(gates) as simulation:
        for pin, levels in (("a", a), ("b", b)):
            simulation.drive(pin, np.resize(levels, 2 * CLOCKS), np.arange(2 * CLOCKS))
        simulation.run(CLOCKS)
        simulation.restart_activity()
        simulation.run(CLOCKS)
        return estimate_power(gates, simulation.activity(), 1e9, **options)


def by_hand(value):
    return pytest.approx(value, rel=2e-4)


@pytest.fixture(params=CELLS)
def process(request):
    return request.param


@pytest.fixture
def library(liberty, process):
    return library_at(liberty[process])


def flip_flop(process, **nets):
    return CELLS[process][0], ({"RESET_B": "1"} if process == "tt-ihp" else {}) | nets


@pytest.mark.shared
def test_an_idle_flip_flop_takes_only_clock_and_leakage(process, library):
    power = power_of(gates_of(library, {"r": flip_flop(process, CLK=CLK, D=IN, Q=5)}))
    assert power.total == by_hand((IDLE[process], 0, IDLE_LEAK_PW[process] / 1e6))


@pytest.mark.shared
def test_a_flip_flop_that_flips_through_an_inverter(process, library):
    cells = {"r": flip_flop(process, CLK=CLK, D=6, Q=5), "i": (CELLS[process][1], {"A": 5, "Y": 6})}
    clock, data, _ = power_of(gates_of(library, cells)).total
    assert (2 * clock, 2 * data) == by_hand(
        (FLIPPING_CLOCK[process], sum(FLIPPING_DATA[process].values()))
    )


@pytest.mark.shared
@pytest.mark.parametrize("enable", [[0], [1], [1, 0, 0, 0]])
def test_only_the_edges_that_pass_a_gate_count_and_for_its_block(process, library, enable):
    cells = {
        "gate": (CELLS[process][2], {"CLK": CLK, "GATE": OTHER, "GCLK": 5}),
        "slow.r": flip_flop(process, CLK=5, D=IN, Q=6),
        "r": flip_flop(process, CLK=CLK, D=IN, Q=7),
    }
    power = power_of(gates_of(library, cells), b=enable, channels=4)
    gated = SHUT_GATE[process] + np.mean(enable) * (GATE_OUTPUT[process] + IDLE[process])
    clocks = {name: split.clock_uw for name, split in power.blocks.items()}
    assert clocks == by_hand({"slow": gated, "top": IDLE[process]})
    assert sum(each.total_uw for each in power.blocks.values()) == by_hand(4 * power.per_channel_uw)
    assert power.as_dict()["power_seconds"] == 1e-6


@pytest.mark.shared
def test_a_flip_flop_that_needs_no_clock_to_change_is_refused(liberty):
    library = library_at(liberty["tt-ihp"])
    for nets in ({"CLK": OTHER}, {"CLK": CLK, "RESET_B": OTHER}):
        gates = gates_of(library, {"odd": flip_flop("tt-ihp", D=IN, Q=5, **nets)})
        with pytest.raises(ToolError, match="odd can change without a rising edge of `clk`"):
            GateSimulation(gates)


TOY = """library (toy) {
  time_unit : "1ps"; voltage_unit : "1V"; leakage_power_unit : "1uW"; nom_voltage : 2;
  capacitive_load_unit (1, ff);  /* the load comes first in this template */
  power_lut_template (t) {
    variable_1 : total_output_net_capacitance; variable_2 : input_transition_time;
    index_1 ("1, 2"); index_2 ("0, 200");
  }
  cell (nand) {
    cell_leakage_power : 1;
    leakage_power () { when : "A B"; value : 9; }
    pin (A, B) { direction : input; capacitance : 3; }
    pin (Y) {
      direction : output; function : "(A B)'";
      internal_power () { related_pin : "A"; power (t) { values ("10, 30", \\
                                                                 "20, 40"); } }
      internal_power () { related_pin : "B"; power (scalar) { values ("100"); } }
    }
  }
}"""
NAND = {"first": ("nand", {"A": IN, "B": OTHER, "Y": 5})}
NANDS = NAND | {"second": ("nand", {"A": 5, "B": "0", "Y": 6})}


def toy(text=TOY):
    return Liberty(Path("toy.lib"), "toy", text)


@pytest.mark.parametrize(
    ("a", "b", "data", "leakage"),
    [
        ([0, 1], [0], 6, 1 + 1),  # ½CV² is 6, and the output stays
        ([0, 1], [1], 6 + 40 + 6, 5 + 1),  # A's table at 3 fF, beyond its last point
        ([1], [0, 1], 6 + 100 + 6, 5 + 1),
        ([0, 1], [0, 1], 12 + (40 + 100) / 2 + 6, 5 + 1),
    ],
)
def test_an_output_takes_the_energy_of_the_inputs_that_moved_it(a, b, data, leakage):
    assert power_of(gates_of(toy(), NANDS), a, b).total == pytest.approx((0, data, leakage))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOY.replace("nom_voltage : 2;", ""), "energies from toy.lib: it has no nom_voltage"),
        (TOY[:-40], "the cell nand from toy.lib: it breaks off after line 16"),
        (TOY.replace('"20, 40"', '"20"'), "energies from toy.lib"),
    ],
)
def test_a_faulty_library_is_named(text, message):
    with pytest.raises(InputError, match=message):
        power_of(gates_of(toy(text), NAND), [0, 1], [1])


@pytest.mark.parametrize(
    ("net", "message"), [(5, "loop with no register"), (9, "nothing drives"), (CLK, "as data")]
)
def test_a_netlist_that_cannot_be_simulated_is_refused(net, message):
    with pytest.raises(ToolError, match=message):
        power_of(gates_of(toy(), {"first": ("nand", {"A": IN, "B": net, "Y": 5})}))


def test_functions_bind_as_liberty_says():
    a, b, c = (np.arange(8) >> bit & 1 == 1 for bit in range(3))
    for text, wanted in {
        "A B + !C": a & b | ~c,
        "A ^ B * C": (a ^ b) & c,
        "A | B' & (C)'": a | ~b & ~c,
        "!(A+B)!C": ~(a | b) & ~c,
    }.items():
        assert np.array_equal(evaluate(text, {"A": a, "B": b, "C": c}), wanted), text

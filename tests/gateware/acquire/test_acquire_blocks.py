"""The stamper, the parser, the DAC's driver and the LEDs, each alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.acquire.commands import Parser
from rheobase.gateware.acquire.core import Core
from rheobase.gateware.acquire.dac import DacDriver
from rheobase.gateware.acquire.leds import Leds
from rheobase.gateware.acquire.stamper import Stamper
from rheobase.model import acquire as model
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.simulator.pulses import pulse_levels
from rheobase.spec.acquire import AcquireParameters

P = AcquireParameters(inputs=3, tick_us=0.2, start_count=2**32 - 7)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(-10, 150), st.integers(0, 2)), min_size=1, max_size=30))
def test_the_stamper_is_its_model_and_counts_nothing_before_the_start(pulses):
    starts, inputs = np.array(pulses).T
    with AmaranthSimulation(Stamper(P)) as simulation:
        cycles, levels = pulse_levels(starts + 20, inputs, 2)
        simulation.drive("pins", levels, cycles)
        simulation.drive("running", 1, 20)
        simulation.run(200)
        records = simulation.take("records").values
    edges, inputs = model.rising_edges(starts, inputs, 2)
    ticks, flags = model.stamp(P, edges[edges >= 0], inputs[edges >= 0])
    assert records["count"].tolist() == ((ticks - 7) % 2**32).tolist()
    assert records["flags"].tolist() == flags.tolist()


def test_the_model_on_a_case_worked_by_hand():
    edges, inputs = model.rising_edges(np.array([0, 9, 10, 12, 35]), np.array([0, 2, 1, 1, 0]), 2)
    assert [each.tolist() for each in model.stamp(P, edges, inputs)] == [[0, 1, 3], [5, 2, 1]]


@pytest.mark.parametrize(("tick_clocks", "loses"), [(40, True), (41, False)])
def test_the_static_arbiter_keeps_up_with_records_over_40_clocks_apart(tick_clocks, loses):
    """Each pause of a clock moves the ticks on to the timetable's next phase."""
    p = AcquireParameters(tick_us=tick_clocks / 50, sram_bytes=32)
    cycles, levels = pulse_levels(np.arange(0, 800, 20), 1, 2)
    pauses, paused = pulse_levels(np.arange(90, 800, 81), 0, 1)
    with AmaranthSimulation(Core(p), watch=["dropped"]) as simulation:
        simulation.drive("inputs", levels, cycles)
        simulation.drive("running", [1, *(1 - paused)], [0, *pauses])
        simulation.run(800)
        assert simulation.take("dropped").values.any() == loses
    assert model.queue(p, np.arange(9), 0)[0].all() != loses


def test_a_requests_value_is_never_taken_for_a_command():
    with AmaranthSimulation(Parser()) as simulation:
        simulation.throttle("requests", [0, 0, 1])
        simulation.send("i", [0x03, 0x80, 0xFF, 0x80, 0x10, 0x00, 0x81, 0x80])
        simulation.run(40)
        assert simulation.take("requests").values.tolist() == [0x03, 0x80, 0xFF, 0x00, 0x81, 0x80]
        assert [simulation.take(flag).values.sum() for flag in ("start", "bad")] == [1, 1]


def words_on(simulation):
    """Each word's first clock and its bits, read at SCLK's falling edges."""
    cs, sclk, din = (simulation.take(f"pins__{name}") for name in ("cs_n", "sclk", "din"))
    falls = sclk.cycles[1:][sclk.values[1:] == 0]
    bits = din.values[np.searchsorted(din.cycles, falls) - 1]
    assert set(np.diff(falls.reshape(-1, 24)).ravel()) == {2}
    words = bits.reshape(-1, 24) @ (1 << np.arange(24)[::-1])
    return cs.cycles[cs.values == 0].tolist(), words.tolist()


def test_the_dac_is_calibrated_then_filled_and_a_second_value_waits_for_the_load():
    with AmaranthSimulation(DacDriver(100)) as simulation:
        requests = {"mask": [0b0011, 0b1100, 0b0001], "value": [0xBEEF, 1, 2], "zero": [0, 0, 0]}
        simulation.send("requests", requests)
        simulation.drive("load", [1, 0, 1, 0], [500, 501, 600, 601])
        simulation.run(700)
        starts, words = words_on(simulation)
        ldac, underrun = simulation.take("pins__ldac_n"), simulation.take("underrun")
    assert words == [0x050200, 0x050000, 0x13BEEF, 0x1C0001, 0x110002]
    assert starts[0] >= 100 and starts[1] - starts[0] >= 148 and starts[4] > 502
    assert ldac.cycles.tolist() == [0, 501, 503]
    assert underrun.cycles.tolist() == [0, 600, 601]


def test_a_load_during_the_last_word_is_an_underrun_and_empties_the_channels():
    with AmaranthSimulation(DacDriver(2)) as simulation:
        simulation.send("requests", {"mask": [15], "value": [1], "zero": [0]}, 200)
        simulation.drive("load", [1, 0, 1, 0], [230, 231, 300, 301])
        simulation.run(320)
        assert simulation.take("underrun").values.sum() == 2
        assert simulation.take("pins__ldac_n").values.tolist() == [1]


def test_a_request_that_meets_a_load_is_kept_for_the_next():
    with AmaranthSimulation(DacDriver(2)) as simulation:
        simulation.send("requests", {"mask": [15], "value": [1], "zero": [0]}, 200)
        simulation.drive("load", [1, 0, 1, 0], [200, 201, 300, 301])
        simulation.run(320)
        assert simulation.take("pins__ldac_n").cycles.tolist() == [0, 301, 303]


def test_any_bit_of_a_requests_top_nibble_is_a_corruption():
    with AmaranthSimulation(DacDriver(2)) as simulation:
        requests = {"mask": [1] * 5, "value": range(5), "zero": [1, 2, 4, 8, 0]}
        simulation.send("requests", requests, 120 + 2 * np.arange(5))
        simulation.run(400)
        assert simulation.take("corrupt").values.sum() == 4
        assert words_on(simulation)[1][2:] == [0x110004]


def test_a_restart_forgets_errors_records_and_the_count():
    cycles, levels = pulse_levels([5, 15, 25, 210], [0, 1, 1, 2], 2)
    with AmaranthSimulation(Core(replace(P, sram_bytes=32)), watch=["errors"]) as simulation:
        simulation.drive("inputs", levels, cycles)
        simulation.drive("stimulating", 1)
        simulation.drive("running", [1, 0, 1], [0, 100, 200])
        simulation.drive("restart", [1, 0], [150, 151])
        simulation.throttle("records", [0] * 200 + [1] * 200)
        simulation.run(320)
        assert simulation.take("errors").values.tolist()[-2:] == [(1, 1, 0, 0), (0, 0, 0, 0)]
        assert simulation.take("records").values.tolist() == [4, 0xFF, 0xFF, 0xFF, 0xFA]


def test_leds_show_activity_and_after_an_error_blink_at_one_hertz():
    with AmaranthSimulation(Leds(6, clock_hz=160)) as simulation:
        simulation.drive("rose", [0b100010, 0], [19, 20])
        simulation.drive("alarm", 1, 100)
        simulation.run(500)
        cycles, values = simulation.take("leds_n")
    assert values.tolist()[:6] == [0xFF, 0b11011101, 0xFF, 0, 0xFF, 0]
    assert cycles[2] - cycles[1] == 10
    assert np.diff(cycles[4:]).tolist() == [80] * 4

"""The USB FIFO's driver against the chip's model, and that model against broken drivers."""

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring

from rheobase.gateware.instrument import join
from rheobase.gateware.link import Ft245
from rheobase.simulator.devices.ft245 import FAULTS, Ft245Chip
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.spec.ft245 import Timing

BYTES = np.random.default_rng(0).integers(0, 256, (2, 40))


class Pair(wiring.Component):
    def __init__(self, clock_hz, recovery_ns=49, driver_hz=None):
        self._parts = {"board": Ft245(driver_hz or clock_hz)}
        self._parts["host"] = Ft245Chip(clock_hz, recovery_ns)
        self._ports = {
            f"{side}_{name}": (part, name)
            for side, part in self._parts.items()
            for name in part.signature.members
            if name != "pins"
        }
        super().__init__({k: part.signature.members[n] for k, (part, n) in self._ports.items()})

    def elaborate(self, platform):
        m = Module()
        m.submodules += self._parts.values()
        wiring.connect(m, *(part.pins for part in self._parts.values()))
        for key, (part, name) in self._ports.items():
            join(m, part.signature.members[name], getattr(part, name), getattr(self, key))
        return m


def broken(faults):
    return {name for name in FAULTS.members if faults.values[name].any()}


@pytest.mark.parametrize("recovery_ns", [49, 300])
@pytest.mark.parametrize("clock_mhz", [3, 12, 42, 54, 100, 250])
def test_bytes_pass_both_ways_at_once_and_break_no_rule(clock_mhz, recovery_ns):
    clock_hz = clock_mhz * 10**6
    with AmaranthSimulation(Pair(clock_hz, recovery_ns)) as pair:
        pair.send("board_send", BYTES[0])
        pair.send("host_send", BYTES[1])
        pair.drive("host_stall", [1, 0], [100, 200])
        pair.drain(20_000)
        pair.run(300)
        assert pair.take("host_received").values.tolist() == BYTES[0].tolist()
        assert pair.take("board_received").values.tolist() == BYTES[1].tolist()
        assert not broken(pair.take("host_faults"))


@pytest.mark.parametrize("clock_mhz", [12, 24, 42, 54, 100])
def test_a_byte_takes_no_longer_than_the_budget_of_channels_assumes(clock_mhz):
    with AmaranthSimulation(Pair(clock_mhz * 10**6)) as pair:
        pair.send("board_send", BYTES[0])
        pair.drain(2000)
        assert np.diff(pair.take("host_received").cycles).max() <= Timing(clock_mhz * 10**6).byte


def test_a_full_chip_loses_nothing_until_a_command_has_waited():
    with AmaranthSimulation(Pair(100_000)) as pair:
        pair.drive("host_stall", 1)
        pair.send("board_send", BYTES[0])
        pair.send("host_send", [7], 1500)
        pair.run(2000)
        assert pair.waiting("board_send") == len(BYTES[0]) - 1
        assert pair.take("board_received").values.tolist() == [7]
        pair.drive("board_urgent", 1)
        pair.run(100)
        assert not pair.waiting("board_send")


def test_a_driver_on_too_fast_a_clock_is_caught():
    with AmaranthSimulation(Pair(400 * 10**6, driver_hz=42 * 10**6)) as pair:
        pair.send("board_send", BYTES[0])
        pair.send("host_send", BYTES[1])
        pair.run(1000)
        assert "fifo_strobe_too_short" in broken(pair.take("host_faults"))
        assert pair.take("board_received").values[0] != BYTES[1, 0]


WRITE = {"data__oe": {30: 1}, "wr_n": {40: 0, 52: 1}}
READ = {"rd_n": {40: 0, 52: 1}}


@pytest.mark.parametrize(
    ("fault", "changes"),
    [
        (None, WRITE),
        (None, READ),
        ("fifo_strobe_too_short", WRITE | {"wr_n": {40: 0, 51: 1}}),
        ("fifo_strobe_too_short", {"rd_n": {40: 0, 51: 1}}),
        ("fifo_written_while_full", WRITE | {"wr_n": {40: 0, 52: 1, 70: 0, 82: 1}}),
        ("fifo_read_while_empty", {"rd_n": {40: 0, 52: 1, 90: 0, 102: 1}}),
        ("fifo_data_not_set_up", WRITE | {"data__o": {39: 5}}),
        ("fifo_data_not_held", WRITE | {"data__o": {41: 5}}),
        ("fifo_data_not_held", WRITE | {"data__o": {53: 5}}),
        (None, WRITE | {"data__o": {54: 5}}),
        ("fifo_bus_contention", READ | {"data__oe": {57: 1}}),
        ("fifo_bus_contention", READ | {"data__oe": {30: 1, 40: 0}}),
    ],
)
def test_the_model_names_each_broken_rule(fault, changes):
    """A clock is 2.5 ns."""
    with AmaranthSimulation(Ft245Chip(400 * 10**6)) as chip:
        chip.send("send", [1])
        for pin, levels in changes.items():
            chip.drive(f"pins__{pin}", list(levels.values()), list(levels))
        chip.run(120)
        assert broken(chip.take("faults")) == {fault} - {None}

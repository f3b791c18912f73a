"""The link on its own, with the real client at one end and the test at the other."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rheobase import Device
from rheobase.gateware.link import Link
from rheobase.gateware.link.run import RunControl
from rheobase.gateware.queues import EventQueue
from rheobase.host.link.frames import encode_frame
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.spec.link import Identity, link_registers
from rheobase.spec.registers import Register, RegisterMap

IDENTITY = Identity(
    design="test",
    parameters={"title": "µ"},
    clock_hz=100_000,
    tick_hz=1e6,
    channels=4,
    registers=RegisterMap([]),
    link_registers=link_registers(Register("spare", "", 32, 9)),
    errors={"first": "One.", "second": "Two."},
)


class BareLink:
    name = "bare"

    def __init__(self):
        link = Link(IDENTITY, queue_depth=4, frame_words=8)
        self.simulation = CompiledSimulation(link, watch=["settings__spare"])
        self.simulation.drive("idle", 1)

    def write(self, data):
        self.simulation.send("received", list(data))

    def read(self):
        self.simulation.run(600)
        return bytes(self.simulation.take("send").values.tolist())

    def close(self):
        pass


@pytest.fixture(scope="module")
def link():
    port = BareLink()
    return port, Device(port)


def test_the_device_names_itself(link):
    assert link[1].identity.to_bytes() == IDENTITY.to_bytes()


def write_frame(value, version=1, extra=b""):
    address = IDENTITY.link_registers["spare"].address
    return encode_frame(struct.pack("<BBHII", version, 2, 0, address, value) + extra)


@given(st.binary(max_size=60), st.integers(1, 17), st.integers(1, 255))
def test_noise_and_damaged_frames_change_nothing(link, noise, place, mask):
    port, device = link
    device.write({"spare": 9})
    port.simulation.take("settings__spare")
    frame = bytearray(write_frame(77))
    frame[place] ^= mask
    dropped = write_frame(77)[:place] + write_frame(77)[place + 1 :]
    port.write(noise + frame + dropped + write_frame(77, version=2) + write_frame(77, extra=b"x"))
    assert device.read("spare") == 9
    assert not len(port.simulation.take("settings__spare").values)
    port.write(write_frame(77))
    port.read()  # its reply, whose tag could be the client's next
    assert device.read("spare") == 77


def test_time_never_wraps_and_a_long_run_ends_on_its_tick(link):
    port, device = link
    simulation, end = port.simulation, 3 * 2**32 + 5
    simulation.drive("time", 0)
    device.start(end)
    times, received = [*range(2**30, end, 2**30), end - 1, end], []
    for time in times:
        assert not device.status.finished
        simulation.drive("time", time % 2**32)
        simulation.send(
            "events", {"time": (time - 2) % 2**32, "channel": 3, "unit": 200, "kind": 1}
        )
        received += [event for _ in range(3) for event in device.poll().tolist()]
    assert received == [(time - 2, 3, 200, 1) for time in times]
    assert (device.status.finished, device.status.ticks) == (True, end)


def test_overflow_and_errors_are_reported_and_a_new_run_clears_them(link):
    port, device = link
    simulation = port.simulation
    simulation.drive("time", 0)
    device.start()
    simulation.send("events", {"time": np.arange(100), "channel": 0, "unit": 0, "kind": 0})
    simulation.drive("dropped", [7, 0], simulation.cycle + np.array([5, 7]))
    simulation.drive("errors", [2, 0], simulation.cycle + np.array([5, 6]))
    device.stop()
    ticks = np.concatenate(list(device.events()))["tick"]
    assert 4 < len(ticks) < 100
    assert (np.diff(ticks) > 0).all()
    assert len(ticks) + device.status.lost == 114
    assert device.errors == {"second": "Two."}
    device.start()
    device.stop()
    list(device.events())
    assert (device.status.lost, device.errors) == (0, {})


def test_a_lossless_queue_stalls_and_loses_nothing():
    with AmaranthSimulation(EventQueue(4, lossless=True)) as queue:
        queue.throttle("o", [False] * 9 + [True])
        queue.send("i", {"time": np.arange(20), "channel": 0, "unit": 0, "kind": 0})
        queue.drain(300, idle="empty")
        queue.run(2)
        assert queue.take("o").values["time"].tolist() == list(range(20))
        assert (queue.take("sent").values[-1], queue.take("lost").values[-1]) == (20, 0)


def test_a_run_ends_on_the_edge_of_its_last_tick():
    with AmaranthSimulation(RunControl()) as control:
        control.drive("stop", 1)
        control.drive("last_tick", 1)
        control.drive("run", 5, 3)
        control.drive("advancing", [1, 0, 1, 0], [20, 21, 22, 23])
        control.drive("time", [1, 2], [21, 23])
        control.run(40)
        assert np.stack(control.take("running")).tolist() == [[0, 9, 23], [0, 1, 0]]
        assert np.stack(control.take("restart")).tolist() == [[0, 9], [1, 0]]

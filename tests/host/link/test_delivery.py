"""The real client against the real gateware, over a wire that misbehaves."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rheobase import Device, InputError, ToolError
from rheobase.host.link import connection, streaming
from rheobase.host.link.frames import FrameDecoder, encode_frame
from rheobase.host.link.ledger import Ledger
from tests.boards import FRAMES, SAMPLES, STORM, Wire, board, produced


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(connection, "_RETRY_S", 0.02)
    monkeypatch.setattr(streaming, "_RESEND_S", 0.02)


def collect(device):
    return np.concatenate(list(device.events()))[["tick", "channel"]].tolist()


def check_account(device, received):
    expected = produced()
    assert received == sorted(set(received))
    assert set(received) <= set(expected), "a wrong event"
    assert len(received) + device.status.lost == len(expected)
    assert (device.status.ticks, device.errors) == (FRAMES, {})


def test_with_every_channel_spiking_at_once_the_rest_are_counted():
    device = Device(Wire(board(STORM)))
    device.start(FRAMES)
    check_account(device, collect(device))
    assert (device.status.dropped > 100, device.status.missed) == (True, 0)


@pytest.mark.parametrize("seed", range(3))
def test_dropped_bytes_and_flipped_bits(seed):
    device = Device(Wire(board(STORM), damage=0.002, seed=seed), patience_s=60)
    device.start(FRAMES)
    received = collect(device)
    check_account(device, received)
    assert min(device.status.missed, device.damaged_frames, len(received)) > 0


def test_a_host_that_stalls_or_joins_midway():
    wire = Wire(board(STORM))
    first = Device(wire)
    first.start(FRAMES)
    while not first.status.received:
        first.poll()
    wire.board.exchange(b"", 23_456)  # nobody listens, and it ends in mid-frame
    first.poll()
    second = Device(wire)
    second.join()
    wire.board.exchange(b"", 12_345)
    received = collect(second)
    check_account(second, received)
    assert min(second.status.missed, len(received)) > 0


@pytest.mark.parametrize("damage", [0, 0.001])
@pytest.mark.slow
def test_streamed_samples_lose_no_event_on_the_device(damage):
    wire = Wire(board({**STORM, "source": "host"}), damage=damage)
    device = Device(wire, patience_s=60)
    device.start(FRAMES, np.array_split(SAMPLES, 7))
    check_account(device, collect(device))
    assert (device.status.dropped, device.status.missed > 0) == (0, damage > 0)


def test_a_stalled_stream_is_sent_again_ever_more_rarely():
    times = []
    wire = SimpleNamespace(waited_s=0, may_send=True, send=lambda *_: times.append(wire.waited_s))
    stream = streaming.SampleStream(wire, [np.zeros((4, 1))], 8)
    for step in range(100):
        wire.waited_s = step / 128
        stream.advance(0)
    assert np.diff(times) * 128 == pytest.approx([3, 6, 11, 21, 41])


def test_registers_by_name_and_index():
    device = Device(Wire(board(STORM)))
    device.write({"k": "7", "k[1]": 20.25, "k[2:4]": [3, 4], "enable": "1,0,1,1,true,1,1,0"})
    assert (device.read("k"), device.read("k[1]")) == ([7, 20.25, 3, 4, 7, 7, 7, 7], 20.25)
    assert device.read("enable[6:8]") == [1, 0]
    for bad, message in (
        ({"kk": 1}, "Did you mean 'k'"),
        ({"channels": 4}, "fixed in the bitstream"),
        ({"k[8]": 1}, "from 0 to 7"),
        ({"k": "1,2"}, "one value or 8"),
        ({"k": 0}, "from 1 to 255"),
    ):
        with pytest.raises(InputError, match=message):
            device.write({"k[0]": 99, **bad})
    assert device.read("k[0]") == 7


def test_a_run_that_another_host_takes_over_is_an_error():
    wire = Wire(board(STORM))
    first, second = Device(wire), Device(wire)
    with pytest.raises(InputError, match="no run under way"):
        first.join()
    first.start()
    while not first.status.ticks:
        first.poll()
    second.start()
    with pytest.raises(ToolError, match="another host"):
        collect(first)


class Scripted:
    name = "scripted"

    def __init__(self, says):
        self.read = lambda: says
        self.write = self.close = lambda *data: None


@pytest.mark.parametrize(
    ("says", "message"),
    [
        (b"", "no reply from scripted. Check that it is the board's port"),
        (b"hello\0", "--baud"),
        (encode_frame(b"\x02\x82rest"), "protocol version 2"),
        (encode_frame(b"\x01\x82" + bytes(22)), "receive pin"),
    ],
)
def test_each_kind_of_silence_has_its_message(says, message):
    with pytest.raises(ToolError, match=message):
        Device(Scripted(says), patience_s=0.05)


@given(st.lists(st.binary(max_size=80)))
def test_the_ledger_takes_arbitrary_reports(reports):
    ledger = Ledger(run=1)
    for report in reports:
        ledger.add(b"\1\x82\0\1" + report)
    assert len(ledger.take()) == ledger.status.received


def test_the_counts_do_not_wrap():
    ledger = Ledger(run=1)
    for count in range(0, 5 * 2**30, 2**30):
        header = struct.pack(
            "<4BHHIHHII", 1, 0x82, 0, 1, 0, 0, 0, 0, 0, count % 2**32, count % 2**32
        )
        ledger.add(header + bytes(8))
        ledger.add(header + bytes(8))  # a copy
    status = ledger.status
    assert (status.received, status.missed, status.dropped) == (5, 2**32 - 4, 2**32)


def test_endless_noise_takes_no_memory():
    decoder = FrameDecoder()
    for _ in range(100):
        assert decoder.feed(b"x" * 10_000) == []
    assert len(decoder._partial) < 2000
    assert decoder.feed(encode_frame(b"ok")) == [b"ok"]

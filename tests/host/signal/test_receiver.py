"""Placing packets of samples, and reading ahead."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rheobase import ToolError
from rheobase.host.link.port import ReadAhead
from rheobase.host.link.signal import SignalReceiver
from tests.signals import joined, packets


@given(
    st.integers(1, 9),
    st.lists(st.integers(1, 20), min_size=1, max_size=4),
    st.sampled_from([0, 2**32 - 30, 5 * 2**32 + 7]),
    st.sampled_from([0, 2**31 - 20, 2**33]),
    st.randoms(use_true_random=False),
)
def test_exactly_the_frames_whose_samples_all_came_are_given(width, sizes, start, before, random):
    frames = np.arange(60 * width).reshape(60, width) - 100
    receiver, blocks = SignalReceiver(), []
    receiver.choose(tuple(range(width)))
    first, came = start + before // width, np.zeros(frames.size, bool)
    at = 0
    for number, packet in enumerate(packets(frames, start, sizes, before // width * width)):
        size = sizes[number % len(sizes)]
        if at < width or random.random() < 0.8:
            came[at : at + size] = True
            receiver.add(packet, first + random.randrange(-1500, 1500))
        if random.random() < 0.3:
            blocks += receiver.take()
        at += size
    numbers, samples = joined(blocks + receiver.take())
    whole = np.flatnonzero(came.reshape(frames.shape).all(axis=1))
    assert (numbers - first).tolist() == whole.tolist()
    assert np.array_equal(samples, frames[whole])


def test_a_cut_frame_a_copy_and_a_malformed_packet_add_nothing():
    receiver = SignalReceiver()
    receiver.choose((0, 5))
    (cut,), (later,) = packets([1, 2, 3]), packets([7, 8], start=9)
    for packet in (cut, cut, later[:-1], later[:12], later, later):
        receiver.add(packet, 10)
    numbers, samples = joined(receiver.take())
    assert (numbers.tolist(), samples.tolist()) == ([0, 9], [[1, 2], [7, 8]])


def test_a_port_is_read_while_we_are_busy_and_its_failure_comes_last():
    class Failing:
        name, write, close = "port", None, lambda self: None
        pieces, emptied = iter([b"ab", b"", b"c"]), threading.Event()

        def read(self):
            if (piece := next(self.pieces, None)) is None:
                self.emptied.set()
                raise ToolError("gone")
            return piece

    port = ReadAhead(Failing())
    assert Failing.emptied.wait(60)
    port.close()
    assert port.read() == b"abc"
    with pytest.raises(ToolError, match="gone"):
        port.read()

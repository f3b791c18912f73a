"""The sender of samples, with the host's receiver behind it."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rheobase.gateware.link import SignalSender
from rheobase.host.link.signal import SignalReceiver
from rheobase.simulator.interpreted import AmaranthSimulation
from rheobase.spec.signal import PACKET_SAMPLES, signal_registers
from tests.signals import joined

BEGIN = 60


def sent(frames, picks, lanes, width, beat_cycles, ready=(1,), enabled_at=0):
    """Plays a run, and gives the numbers and the samples of the frames that the host gets."""
    count, channels = frames.shape
    slots = -(-channels // lanes)
    sender = SignalSender(signal_registers(channels)[1], width=width, lanes=lanes, depth=256)
    cycles = BEGIN + np.asarray(beat_cycles)
    ends = cycles[slots - 1 :: slots]
    with AmaranthSimulation(sender, watch=["drained"]) as simulation:
        simulation.send("picks__request", {"address": picks, "value": 1, "write": 1})
        simulation.drive("restart", [1, 0], [0, BEGIN])
        simulation.drive("enabled", 1, enabled_at)
        simulation.drive("running", [1, 0], [BEGIN, ends[-1] + 1])
        beats = np.pad(frames, ((0, 0), (0, slots * lanes - channels))).reshape(-1, lanes)
        simulation.send("beats", beats, cycles)
        simulation.drive("time", np.arange(1, count + 1), ends + 1)
        simulation.drive("advancing", np.isin(span := np.arange(ends[-1] + 2), ends), span)
        simulation.throttle("packets", ready)
        simulation.run(ends[-1] + 1)
        assert simulation.run(20_000, until="drained")
        words = simulation.take("packets").values

    receiver = SignalReceiver()
    receiver.choose(tuple(picks))
    for packet in np.split(words, np.flatnonzero(words["end"]) + 1)[:-1]:
        assert len(packet) - 3 <= PACKET_SAMPLES // 2
        receiver.add(bytes(4) + struct.pack(f"<{len(packet) - 1}I", *packet["word"][:-1]), count)
    return joined(receiver.take())


def noise(frames, channels, width):
    half = 2 ** (width - 1)
    return np.random.default_rng(1).integers(-half, half, (frames, channels))


@settings(max_examples=12)
@given(
    st.sets(st.integers(0, 4), min_size=1),
    st.integers(1, 3),
    st.sampled_from([5, 16, 20]),
    st.integers(1, 45),
    st.lists(st.integers(1, 3), min_size=1, max_size=3),
    st.lists(st.booleans(), max_size=4),
)
def test_the_picked_samples_arrive_unchanged(picks, lanes, width, count, pauses, ready):
    frames, picks = noise(count, 5, width), sorted(picks)
    cycles = np.cumsum(np.resize(pauses, count * -(-5 // lanes)))
    numbers, samples = sent(frames, picks, lanes, width, cycles, [*ready, True])
    assert numbers.tolist() == list(range(count))
    assert np.array_equal(samples, frames[:, picks] >> max(width - 16, 0))


@pytest.mark.parametrize(("channels", "lanes", "step"), [(3, 1, 2), (1, 1, 1), (3, 3, 1)])
def test_a_full_buffer_leaves_gaps_and_every_frame_keeps_its_time(channels, lanes, step):
    frames = noise(3000 * lanes // channels // step, channels, 16)
    cycles = np.arange(len(frames) * channels // lanes) * step
    numbers, samples = sent(frames, list(range(channels)), lanes, 16, cycles, [1, 0, 0])
    assert np.count_nonzero(np.diff(numbers) > 1) >= 1
    assert np.array_equal(samples, frames[numbers])


def test_a_signal_that_is_turned_on_in_a_run_begins_with_the_next_frame():
    frames = noise(30, 4, 16)
    numbers, samples = sent(frames, [0, 3], 1, 16, np.arange(120) * 2, enabled_at=BEGIN + 83)
    assert numbers.tolist() == list(range(11, 30))
    assert np.array_equal(samples, frames[11:, [0, 3]])

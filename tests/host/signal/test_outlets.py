"""The files, the socket and the noise, each as its reader sees it."""

import select
import socket
import struct
from contextlib import closing

import numpy as np
import pytest
from spikeinterface.extractors import read_openephys

from rheobase import InputError
from rheobase.host.link import SignalBlock
from rheobase.host.recordings import Layout, open_recording
from rheobase.host.recordings.digitize import digitize
from rheobase.host.signal.ephys_socket import EphysSocket
from rheobase.host.signal.noise import NoiseMeter
from rheobase.host.signal.open_ephys import OpenEphysWriter
from rheobase.spec.link import SignalOffer
from tests.signals import by_neo, edges, saved

FRAMES = np.random.default_rng(0).integers(-(2**15), 2**15, (500, 2)).astype(np.int16)


def writing(folder, count_uv=0.195):
    return closing(OpenEphysWriter(folder, 30_000, (1, 4), SignalOffer(2, 16, count_uv)))


@pytest.mark.parametrize("count_uv", [0.195, None])
def test_files_that_were_never_closed_are_read_by_neo_spikeinterface_and_us(tmp_path, count_uv):
    with writing(tmp_path, count_uv) as writer:
        writer.write(SignalBlock(0, (1, 4), FRAMES[:9]))
        writer.write(SignalBlock(9, (1, 4), FRAMES[9:]))
        writer.write_high(17, 30, 90)
        numbers, samples = saved(tmp_path)
        assert np.array_equal(samples, FRAMES)
        assert numbers.tolist() == list(range(500))
        times, lengths, labels = by_neo(tmp_path).get_event_timestamps(event_channel_index=0)
        assert [*times, *lengths] == pytest.approx([0.001, 0.002])
        assert labels.tolist() == ["17"]
        theirs = read_openephys(tmp_path)
        assert np.array_equal(theirs.get_traces(), FRAMES)
        assert (theirs.sampling_frequency, *theirs.channel_ids) == (30_000, "ch1", "ch4")
        if count_uv:
            assert theirs.get_channel_gains().tolist() == [0.195] * 2
        ours = open_recording(tmp_path, Layout())
        assert ours.channels == (1, 4)
        assert np.array_equal(digitize(ours.pick([4]), 16).read(0, 500), FRAMES[:, 1:])
        assert np.abs(digitize(ours, 8).read(0, 500)).max() == 127  # another circuit's is fitted


def test_lost_frames_are_a_gap_in_the_true_times(tmp_path):
    with writing(tmp_path) as writer:
        writer.write(SignalBlock(0, (1, 4), FRAMES[:300]))
        writer.write(SignalBlock(600, (1, 4), FRAMES[300:]))
    assert np.ravel(open_recording(tmp_path, Layout()).gaps()) == pytest.approx([0.01, 0.02])


def test_overlapping_highs_end_in_order_with_the_state_of_all_lines(tmp_path):
    with writing(tmp_path) as writer:
        writer.write_high(2, 20, 30)
        writer.write_high(1, 10, 40)
    found = edges(tmp_path)
    assert found["sample_numbers"].tolist() == [10, 20, 30, 40]
    assert found["timestamps"] * 30_000 == pytest.approx([10, 20, 30, 40])
    assert (found["states"].tolist(), found["full_words"].tolist()) == (
        [1, 2, -2, -1],
        [1, 3, 1, 0],
    )


def test_a_lines_edges_can_be_written_as_they_come(tmp_path):
    with writing(tmp_path) as writer:
        writer.write(SignalBlock(0, (1, 4), FRAMES))
        writer.write_edges([30], [1])
        writer.write_edges([], [])
        writer.write_high(3, 40, 50)
        writer.write_edges([90, 120], [-1, 1])
        assert edges(tmp_path)["full_words"].tolist() == [1, 5, 1, 0, 1]
        times, lengths, labels = by_neo(tmp_path).get_event_timestamps(event_channel_index=0)
    found = zip(labels, np.round(times * 30_000), np.round(lengths * 30_000), strict=True)
    assert sorted(found) == [("1", 30, 60), ("3", 40, 10)]


def viewer_of(server):
    viewer = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    select.select([server._listener], [], [], 60)
    return viewer


def test_a_viewer_gets_equal_packets_channel_after_channel_and_may_come_back():
    with closing(EphysSocket(0, 2, 20_000)) as server:
        assert server._listener.getsockname()[0] == "127.0.0.1"
        with pytest.raises(InputError, match=f"cannot listen on port {server.port}"):
            EphysSocket(server.port, 2, 20_000)
        server.send(FRAMES)  # to nobody
        for _ in range(2):
            with viewer_of(server) as viewer, viewer.makefile("rb") as stream:
                server.send(FRAMES[:150])
                server.send(FRAMES[150:])
                for first in (0, 200):
                    assert struct.unpack("<iihiii", stream.read(22)) == (0, 800, 3, 2, 2, 200)
                    rows = np.frombuffer(stream.read(800), "<i2").reshape(2, 200)
                    assert np.array_equal(rows.T, FRAMES[first : first + 200])
            server.send(FRAMES)
            server.send(FRAMES)


def test_a_viewer_that_does_not_read_holds_nothing_up():
    with closing(EphysSocket(0, 64, 30_000)) as server, viewer_of(server):
        for _ in range(100):
            server.send(np.zeros((3000, 64), np.int16))
        assert 0 < len(server._unsent) < 5e6


def test_noise_leaves_out_spikes_and_slow_waves_and_a_flat_channel_is_stuck():
    samples = np.random.default_rng(0).normal(0, 50, (9000, 3))
    samples[:, 1] += 2000 * np.sin(np.arange(9000) / 30_000 * 2 * np.pi * 8) + 9000
    samples[::600, 1] -= 1500
    samples[6000:, 2] = 32767
    meter = NoiseMeter(30_000, 0.195)
    assert meter.measure() == ()
    for first in range(0, 9000, 100):
        meter.add(SignalBlock(first, (0, 2, 7), samples[first : first + 100].astype(np.int16)))
    found = meter.measure()
    assert [each.sigma for each in found] == pytest.approx([9.75, 9.75, 0], rel=0.1)
    assert [(each.channel, each.stuck) for each in found] == [(0, False), (2, False), (7, True)]

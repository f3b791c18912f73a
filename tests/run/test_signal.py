"""`record --signal`, from an emulated board's input to the files that others read."""

import errno
import io
import json
import socket
import struct
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
from rich.console import Console
from spikeinterface.extractors import read_openephys

import rheobase
from rheobase.cli.live import LiveView
from rheobase.designs import DESIGNS
from rheobase.host.journal import Journal
from rheobase.host.link.frames import encode_frame
from rheobase.host.recordings import Layout, open_recording
from rheobase.host.recordings.digitize import digitize
from rheobase.simulator.emulator import Emulator
from rheobase.simulator.emulator.sampled import sampled_board
from rheobase.spec.detector import DetectorParameters
from rheobase.spec.signal import signal_offer
from tests import boards
from tests.bench import elaborated_once
from tests.boards import Wire
from tests.loops import SPIKE, spiking
from tests.signals import by_neo, edges, joined, saved

SMALL = {"channels": 6, "lanes": 2, "rate_hz": 5000, "source": "bus", "dead_time_ms": 0.5}
SMALL |= {"clock_hz": 2_400_000, "baud": 400_000}
LOOP = {"channels": 1, "source": "bus", "sort": False, "outputs": 2, "depth": 2, "count": 1}
LOOP |= {"rate_hz": 5000, "clock_hz": 480_000, "link": "ft245", "route": 1, "pulses": 2}
LOOP |= {"phase_us": 400, "gap_us": 200, "period_ms": 2, "silence_ms": 10_000}
FRAMES = spiking(4000, 6, range(500, 4000, 150))


def board(frames=FRAMES, settings=SMALL, design="detector", watch=()):
    p = DESIGNS[design].parameters(**settings)
    signal = digitize(open_recording(frames, Layout(p.rate_hz)), 16, gain=1)
    with elaborated_once(p):
        instrument = DESIGNS[design].hosted.instrument(p)
        return sampled_board(instrument, p, signal, range(p.channels), watch)


def rows(folder, name="events.csv"):
    return [line.split(",") for line in (folder / name).read_text().splitlines()[1:]]


def test_the_saved_samples_are_the_inputs_and_sim_gives_the_events_again(tmp_path):
    with Emulator(board()) as emulator:
        result = rheobase.record(emulator.port, seconds=0.4, signal=[5, 2], output=tmp_path / "a")
    assert np.array_equal(read_openephys(tmp_path / "a/signal").get_traces(), FRAMES[:2000, [2, 5]])
    assert np.array_equal(saved(tmp_path / "a/signal")[1], FRAMES[:2000, [2, 5]])
    told = result.summary["signal"]
    assert (told["channels"], told["frames"], told["lost_frames"]) == ([2, 5], 2000, 0)
    assert told["noise"] == pytest.approx([20, 20], rel=0.25)
    report = result.report.read_text()
    assert "saved signal up to 0.4 s" in report
    assert "bit-exact model" in report

    options = {"settings": {"dead_time_ms": 0.5}, "backend": "model", "output": tmp_path / "b"}
    rheobase.simulate("detector", tmp_path / "a", **options)
    events = [row for row in rows(tmp_path / "a") if row[2] in "25"]
    assert rows(tmp_path / "b") == events
    assert len(events) == 20


def test_with_a_damaged_wire_each_frame_is_saved_or_counted(tmp_path):
    wire = Wire(board(), damage=3e-4)
    result = rheobase.record(wire, seconds=0.8, signal=[0, 1], output=tmp_path)
    (numbers, samples), told = saved(tmp_path / "signal"), result.summary["signal"]
    assert np.array_equal(samples, FRAMES[numbers][:, :2])
    assert told["frames"] == len(numbers) == 4000 - told["lost_frames"] < 4000
    in_gaps = [frame for gap in told["gaps"] for frame in range(*gap)]
    assert in_gaps == np.setdiff1d(range(4000), numbers).tolist()
    assert any(f"{told['lost_frames']} frames" in each for each in result.summary["warnings"])


def test_the_signal_gives_way_to_events(tmp_path):
    frames = FRAMES.copy()
    frames[500:3000] = spiking(2500, 6, range(0, 2490, 9))
    results = [
        rheobase.record(Wire(board(frames)), seconds=0.8, signal=picks, output=tmp_path / name)
        for name, picks in (("plain", None), ("both", [3, 4]))
    ]
    assert rows(tmp_path / "both") == rows(tmp_path / "plain")
    assert results[1].summary["lost"] == 0 < results[1].summary["signal"]["lost_frames"]
    numbers, samples = saved(tmp_path / "both/signal")
    assert np.array_equal(samples, frames[numbers][:, 3:5])
    assert numbers[-1] == 3999


def test_the_channels_can_change_in_a_run_and_a_run_can_be_joined(tmp_path):
    wire = Wire(board())
    device, blocks = rheobase.Device(wire), []
    device.start()
    for picks in ([1], [0, 4], [], [5]):
        device.pick_signal(picks)
        for _ in range(8):
            device.poll()
        blocks += device.take_signal()
    for picks in ((1,), (0, 4), (5,)):
        numbers, samples = joined([each for each in blocks if each.channels == picks])
        assert np.array_equal(samples, FRAMES[numbers][:, picks])
        assert (np.diff(numbers) == 1).all()

    result = rheobase.record(wire, seconds=0.2, join=True, signal=[2], output=tmp_path)
    (numbers, samples), told = saved(tmp_path / "signal"), result.summary["signal"]
    assert np.array_equal(samples[:, 0], FRAMES[np.minimum(numbers, 3999), 2])
    assert (told["first_frame"], told["lost_frames"]) == (numbers[0], 0)
    assert by_neo(tmp_path / "signal").get_signal_t_start(0, 0, 0) == numbers[0] / 5000

    device = rheobase.Device(wire)  # and a host that wants none is sent none
    device.start(500)
    device.tap((heard := bytearray()).extend)
    list(device.events())
    assert b"\x01\x83" not in heard


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signal": "all"}, "carries 2 channel.* not 6.*link=ft245"),
        ({"signal": [6]}, "no channel 6"),
        ({"signal": [1, 1]}, "each channel once"),
        ({"signal": []}, "must name a channel"),
        ({"signal": "0,3"}, "a list of channels"),
        ({"signal": [0.5]}, "a list of channels"),
        ({"ephys_socket": 0}, "channels of --signal"),
        ({"signal": [0], "ephys_socket": 70_000}, "cannot listen"),
    ],
)
def test_a_wrong_choice_leaves_the_run_and_the_disk_alone(tmp_path, options, message):
    wire = Wire(board())
    (device := rheobase.Device(wire)).start()
    with pytest.raises(rheobase.InputError, match=message):
        rheobase.record(wire, output=tmp_path / "out", **options)
    assert device.run_under_way()
    assert not (tmp_path / "out").exists()


def test_a_bitstream_without_it_says_so_and_an_earlier_signal_is_kept(tmp_path):
    with pytest.raises(rheobase.InputError, match="sends no signal"):
        rheobase.record(Wire(boards.board(boards.STORM)), signal=[0], output=tmp_path)
    (tmp_path / "signal").mkdir()
    with pytest.raises(rheobase.InputError, match="never overwrites"):
        rheobase.record(Wire(board()), signal=[0], output=tmp_path)


def test_a_full_disk_ends_the_run_with_files_that_open(tmp_path, monkeypatch):
    append = Journal.append

    def append_to_a_small_disk(journal, data):
        if journal._file.name.endswith(".dat") and journal._size > 1000:
            raise OSError(errno.ENOSPC, "No space left on device")
        append(journal, data)

    monkeypatch.setattr(Journal, "append", append_to_a_small_disk)
    with pytest.raises(rheobase.ToolError, match="No space left"):
        rheobase.record(Wire(board()), seconds=0.5, signal=[0], output=tmp_path)
    samples = saved(tmp_path / "signal")[1]
    assert np.array_equal(samples, FRAMES[: len(samples), :1])
    assert json.loads((tmp_path / "summary.json").read_text())["signal"]["frames"] == len(samples)


def test_the_terminal_shows_noise_and_a_viewer_gets_the_samples(tmp_path, monkeypatch):
    monkeypatch.setattr("rheobase.run.recording._LIVE_S", 0)
    frames, seen, viewers = FRAMES * [1, 0, 1, 1, 1, 1], [], []

    def connect(message, port, *settings):
        viewers.append(socket.create_connection(("127.0.0.1", port), timeout=60))

    monkeypatch.setattr("rheobase.run.saved_signal.logger.info", connect)  # before the first frame
    options = {"signal": [0, 1], "ephys_socket": 0, "on_live": seen.append}
    rheobase.record(Wire(board(frames)), seconds=0.3, output=tmp_path, **options)
    with viewers[0] as viewer, viewer.makefile("rb") as stream:
        served = np.frombuffer(stream.read(), [("header", "V22"), ("samples", "<i2", (2, 50))])
    assert np.array_equal(np.hstack(served["samples"]).T, frames[:1500, :2])
    with LiveView(Console(file=(shown := io.StringIO()), width=200)) as view:
        view(seen[-1])
    assert "stuck: ch 1" in shown.getvalue()
    assert f"Hz {seen[-1].noise[0].sigma:.1f} counts, ch 1 " in shown.getvalue()


def test_samples_from_the_host_wait_so_that_all_come_back(tmp_path):
    settings = SMALL | {"source": "host", "signal_buffer": 512}
    options = {"rate": 5000, "gain": 1, "signal": "all", "output": tmp_path}
    rheobase.record(Wire(board(settings=settings)), FRAMES[:1200], **options)
    assert np.array_equal(saved(tmp_path / "signal")[1], FRAMES[:1200])


def loop():
    return board(FRAMES[:, :1], LOOP, "loop", ("pins__phase1", "pins__armed"))


def test_each_stimulus_is_a_high_of_its_outputs_line(tmp_path):
    wire = Wire(loop())
    rheobase.record(wire, seconds=0.3, signal="all", settings={"armed": 1}, output=tmp_path)
    fired = [float(row[3]) for row in rows(tmp_path, "triggers.csv")]
    rises, lengths, lines = by_neo(tmp_path / "signal").get_event_timestamps(event_channel_index=0)
    assert len(fired) > 3
    assert rises == pytest.approx(fired, abs=2e-6)
    assert lengths == pytest.approx([0.003] * len(fired))
    assert set(lines) == {"18"}
    assert set(edges(tmp_path / "signal")["full_words"].tolist()) == {0, 1 << 17}
    assert np.array_equal(saved(tmp_path / "signal")[1], FRAMES[:1500, :1])
    assert not wire.board.faults


def test_a_host_that_does_not_read_its_usb_fifo_can_still_disarm():
    wire = Wire(loop())
    device = rheobase.Device(wire)
    device.pick_signal([0])
    device.start()
    device.write({"armed": 1})
    wire.board.stall(True)
    wire.board.exchange(b"", 50_000)
    assert wire.board.simulation.take("pins__armed").values[-1] == 1
    disarm = struct.pack("<BBHII", 1, 2, 0, device.registers["armed"].address, 0)
    assert wire.board.exchange(encode_frame(disarm), 4800) == b""
    assert wire.board.simulation.take("pins__armed").values.tolist() == [0]
    wire.board.stall(False)
    device.close()


@pytest.mark.parametrize(
    ("settings", "most"),
    [({}, 2), ({"channels": 128, "link": "ft245"}, 72), ({"source": "host"}, 32)],
)
def test_how_many_channels_a_wire_carries(settings, most):
    assert signal_offer(DetectorParameters(**settings)).most_channels == most


def test_a_buffer_can_be_left_out_and_must_be_a_power_of_two():
    assert signal_offer(DetectorParameters(signal_buffer=0)) is None
    with pytest.raises(rheobase.InputError, match="power of two from 512"):
        signal_offer(DetectorParameters(signal_buffer=1000))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "picked"),
    [
        ({"channels": 32}, 2),
        ({"channels": 32, "clock_hz": 42e6}, 2),
        ({"channels": 64, "link": "ft245", "source": "bus", "signal_buffer": 1024}, 64),
    ],
)
def test_a_wire_carries_its_channels_beside_2000_events_a_second(tmp_path, settings, picked):
    """Spikes come one by one, so that each may need a report of its own."""
    channels = settings["channels"]
    frames = spiking(12_000, channels, [])
    for number, start in enumerate(range(1500, 11_980, 14)):
        frames[start : start + 24, number % channels] += SPIKE.repeat(3)[: 12_000 - start]
    settings = settings | {"signal_buffer": settings.get("signal_buffer", 512)}
    with rheobase.emulate("detector", frames, rate=30_000, gain=1, settings=settings) as emulator:
        result = rheobase.record(emulator.port, seconds=0.4, signal=range(picked), output=tmp_path)
    assert sum(float(row[0]) >= 0.1 for row in rows(tmp_path)) >= 2000 * 0.3
    assert (result.summary["lost"], emulator.board.faults) == (0, set())
    assert np.array_equal(saved(tmp_path / "signal")[1], frames[:, :picked])


@pytest.mark.slow
def test_a_killed_recording_can_be_read(tmp_path):
    with Emulator(board()) as emulator:
        words = "record", "--port", emulator.port, "--signal", "0,3", "-o", tmp_path
        command = [sys.executable, "-m", "rheobase", *words]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as recorder:
            size = 0
            while size < 8000 and recorder.poll() is None:
                time.sleep(0.02)
                with suppress(StopIteration, OSError):
                    size = next(tmp_path.rglob("continuous.dat")).stat().st_size
            recorder.kill()
    numbers, samples = saved(tmp_path / "signal")
    assert len(numbers) >= len(samples) >= 2000
    assert np.array_equal(samples[:4000], FRAMES[: len(samples), [0, 3]])

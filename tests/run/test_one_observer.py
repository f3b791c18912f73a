"""`sim` and `record` give the same files, keys and sections from the same events."""

import re

import numpy as np
import pytest
from scipy.io import wavfile

import rheobase
from rheobase.designs import DESIGNS
from rheobase.host.events import EVENT, HEADER, format_rows, make_events, write_events
from rheobase.host.events.log import EventLog
from rheobase.run import Request
from tests.boards import Wire
from tests.loops import RATE_HZ, SMALL, spiking

pytestmark = pytest.mark.slow

STREAMED = {"channels": 3, "source": "host", "clock_hz": 2_400_000, "baud": 400_000}
# Each design's bitstream, and the registers that the run is given.
SAMPLED = {
    "detector": ({"rate_hz": RATE_HZ}, {"k": 9}),
    "mea": ({}, {"threshold": -300}),
    "sorter": ({"rate_hz": RATE_HZ, "units": 3, "spikes_per_frame": 1}, {"t1": 4}),
    "loop": (SMALL | {"sort": False}, {"count": 2, "pulses": 3, "armed": 1}),
}
TABLED = {
    "trigger": ({"clock_hz": 12_000_000}, []),
    "pll": ({"clock_hz": 1_200_000, "baud": 200_000, "window_s": 0.3}, ["depth", "merged"]),
    "acquire": ({"calibration_ms": 0.01, "protocol": "framed"}, ["pulses_lost", "pulses_merged"]),
}


def files(result):
    return {path.name: path.read_bytes() for path in result.folder.iterdir()}


def titles(result):
    return re.findall("<h2>(.*?)</h2>", result.report.read_text())


@pytest.mark.parametrize("name", SAMPLED)
def test_a_streamed_recording_gives_what_its_replay_gives(name, tmp_path):
    starts = np.arange(4000, 6900, RATE_HZ // 50)  # in step with the mains
    frames = spiking(7000, 3, starts) * 40
    wavfile.write(tmp_path / "a.wav", RATE_HZ, frames.clip(-32768, 32767).astype("int16"))
    write_events(tmp_path / "truth.csv", make_events(time_s=(starts + 2) / RATE_HZ))
    built, registers = STREAMED | SAMPLED[name][0], SAMPLED[name][1]
    options = {"input": tmp_path / "a.wav", "truth": tmp_path / "truth.csv"}
    options["gain"] = 0.06 if name == "mea" else 1.1
    board = DESIGNS[name].hosted.emulation(Request(built))
    live = rheobase.record(Wire(board), settings=registers, output=tmp_path / "live", **options)
    replay = rheobase.simulate(
        name, settings=built | registers, backend="model", output=tmp_path / "sim", **options
    )

    assert files(live).keys() == files(replay).keys()
    for file in files(live).keys() - {"report.html", "summary.json", "sorting.npz"}:
        assert files(live)[file] == files(replay)[file], file
    assert titles(live) == titles(replay) and "Trace" in titles(live)
    theirs = {key: live.summary[key] for key in ("backend", "cycles", "parameters", "recording")}
    assert live.summary["input"].pop("device_channels") == [0, 1, 2]
    if live.summary["errors"] == ["stimulus_cut"]:  # the wire brings samples later than their time
        live.summary["errors"], live.summary["warnings"] = [], live.summary["warnings"][:-1]
    assert live.summary == replay.summary | theirs
    warnings = " ".join(live.summary["warnings"])
    assert "locked to 50 Hz" in warnings and (name == "mea" or "clipped" in warnings)
    assert "delay_ms" in live.summary


@pytest.mark.parametrize("name", TABLED)
def test_a_board_with_pins_gives_all_that_its_events_tell(name, tmp_path):
    (built, probed), table = TABLED[name], tmp_path / "a.csv"
    seconds = 0.4 if name == "pll" else 0.02
    write_events(table, make_events(time_s=np.linspace(0, seconds, 30, endpoint=False)[1:]))
    board = DESIGNS[name].hosted.emulation(Request(built, table))
    live = rheobase.record(Wire(board), seconds=seconds, output=tmp_path / "live")
    options = {"settings": built, "backend": "model", "seconds": seconds}
    replay = rheobase.simulate(name, table, output=tmp_path / "sim", **options)
    assert live.summary["events"] == replay.summary["events"] == 29
    assert (files(live).keys(), titles(live)) == (files(replay).keys(), titles(replay))
    assert live.summary.keys() ^ replay.summary.keys() == {"recording", *probed}


def test_a_table_is_on_the_disk_at_once_and_in_order_at_the_end(tmp_path):
    path, events = tmp_path / "events.csv", make_events(time_s=[1, 3, 2, 2], channel=[0, 0, 1, 0])
    log = EventLog(path, HEADER, format_rows, EVENT, live=True)
    for piece in np.split(events, [2]):
        log.append(piece)
    assert path.read_text() == HEADER + format_rows(events)
    log.close()
    assert log.finish().tolist() == events[[0, 3, 2, 1]].tolist()
    assert path.read_text() == HEADER + format_rows(events[[0, 3, 2, 1]])

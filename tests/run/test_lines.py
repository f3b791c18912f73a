"""The digital lines and the gate, from a table or a pin to the files that others read."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pynwb import NWBHDF5IO, validate
from spikeinterface.extractors import read_nwb_recording, read_nwb_sorting

import rheobase
from rheobase.designs import DESIGNS
from rheobase.host.recordings import Layout, open_recording
from rheobase.host.recordings.digitize import digitize
from rheobase.run import Request
from rheobase.simulator.emulator.sampled import sampled_board
from rheobase.spec.link import Kind
from tests import boards
from tests.bench import elaborated_once
from tests.boards import Wire
from tests.loops import spiking
from tests.rigs import table
from tests.signals import by_neo

RATE_HZ = 6000
FRAMES = spiking(6000, 2, range(700, 6000, 150))
LOOP = {"channels": 2, "rate_hz": RATE_HZ, "sort": False, "outputs": 2, "depth": 2, "count": 1}
LOOP |= {"gate": 1, "route": [0, 1], "pulses": [2, 1], "phase_us": 333, "period_ms": 5}
LOOP |= {"gap_us": 166, "sham": 0.3, "silence_ms": 10_000, "source": "bus"}
LEVELS = [(0, 3, 1), (0.1, 0, 1), (0.1, 2, 1), (0.10001, 0, 0), (0.2, 1, 1), (0.3, 2, 0)]
LEVELS += [(0.4463, 1, 0), (0.6, 1, 1), (0.65, 1, 1), (0.8, 1, 0), (5, 3, 0)]
EDGES = [(0, 3, 1), (600, 0, 1), (600, 0, 0), (600, 2, 1), (1200, 1, 1), (1800, 2, 0)]
EDGES += [(2678, 1, 0), (3600, 1, 1), (4800, 1, 0)]


def edges_in(folder, rate_hz=RATE_HZ):
    rows = table(folder, "ttl.csv")
    return [(round(float(r["time_s"]) * rate_hz), int(r["line"]), int(r["level"])) for r in rows]


@pytest.fixture(scope="module")
def ttl(tmp_path_factory):
    path = tmp_path_factory.mktemp("levels") / "levels.csv"
    np.savetxt(path, LEVELS, "%g", ",", header="time_s,line,level", comments="")
    return path


def emulated(ttl, **settings):
    source = None if settings.get("source") == "host" else open_recording(FRAMES, Layout(RATE_HZ))
    request = Request(LOOP | settings, source, gain=1, attachments={"ttl": ttl})
    return Wire(DESIGNS["loop"].hosted.emulation(request))


def replayed(ttl, folder, **settings):
    options = {"rate": RATE_HZ, "gain": 1, "backend": "model", "output": folder}
    return rheobase.simulate("loop", FRAMES, settings=LOOP | settings, ttl=ttl, **options)


@pytest.fixture(scope="module")
def replay(ttl, tmp_path_factory):
    return replayed(ttl, tmp_path_factory.mktemp("replay"))


@pytest.fixture(scope="module")
def recording(ttl, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    return rheobase.record(
        emulated(ttl), seconds=1, settings={"armed": 1}, signal="all", output=folder
    )


def assert_the_same_tables(first, second):
    for name in ("ttl.csv", "events.csv", "triggers.csv", "withheld.csv", "shams.csv"):
        assert table(first.folder, name) == table(second.folder, name)
    assert first.summary["ttl"] == second.summary["ttl"] == {"inputs": 4, "edges": 9, "lost": 0}


def test_sim_writes_each_edge_and_withholds_while_the_gate_is_low(replay):
    assert edges_in(replay.folder) == EDGES
    assert "1 edges lie past the input" in replay.report.read_text()

    def is_open(time_s):
        return 0.2 < float(time_s) < 0.4463 or 0.6 < float(time_s) < 0.8

    fired, withheld = table(replay.folder), table(replay.folder, "withheld.csv")
    assert len(fired) > 10
    assert all(is_open(row["fired_s"]) for row in fired)
    assert {(row["reason"], is_open(row["time_s"])) for row in withheld} == {
        ("gated", False),
        ("sham", True),
    }


def test_the_emulator_gives_what_sim_gives(replay, recording):
    assert_the_same_tables(replay, recording)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", ["rhd2132", *(pytest.param(each, marks=pytest.mark.long) for each in ("bus", "host"))]
)
def test_so_does_every_clock_of_each_source(ttl, replay, tmp_path, source):
    board = emulated(ttl, source=source, clock_hz=1_800_000, baud=300_000)
    streamed = {"input": open_recording(FRAMES, Layout(RATE_HZ)), "gain": 1}
    options = streamed if source == "host" else {"seconds": 1}
    assert_the_same_tables(
        replay, rheobase.record(board, settings={"armed": 1}, output=tmp_path, **options)
    )


def test_neo_reads_the_lines_as_events(recording):
    reader, highs = by_neo(recording.folder / "signal"), set()
    starts, lengths, labels = reader.get_event_timestamps(event_channel_index=0)
    for start, length, label in zip(starts, lengths, labels, strict=True):
        if int(label) < 16:
            highs.add((int(label), round(start * RATE_HZ), round((start + length) * RATE_HZ)))
    assert highs == {(4, 0, 6000), (1, 600, 600), (3, 600, 1800), (2, 1200, 2678), (2, 3600, 4800)}


def test_a_gate_with_no_levels_stays_shut_and_says_so(tmp_path):
    result = replayed(None, tmp_path)
    assert (result.summary["triggers"], result.summary["ttl"]["edges"]) == (0, 0)
    assert "gate=1 is never high" in str(result.summary["warnings"])


def test_levels_that_no_input_can_take_are_refused(ttl, cli):
    for words, message in (
        (("sim", "detector", "-s", "ttl_inputs=2"), "names line 3, and there are 2"),
        (("emulate", "detector", "-s", "ttl_inputs=0"), "Set ttl_inputs=4"),
        (("sim", "trigger"), "trigger has no digital inputs"),
    ):
        status, _, errors = cli(*words, "--ttl", ttl)
        assert (status, message in " ".join(errors.split())) == (2, True)


def test_the_nwb_file_has_the_whole_recording(recording, tmp_path):
    path, folder = rheobase.export(recording, tmp_path / "a.nwb"), recording.folder
    assert not validate(path=str(path))
    assert np.array_equal(read_nwb_recording(path).get_traces(), FRAMES)
    sorting = read_nwb_sorting(path, electrical_series_path="acquisition/signal")
    for channel in (0, 1):
        spikes = [
            int(row["sample"])
            for row in table(folder, "events.csv")
            if row["channel"] == str(channel)
        ]
        assert sorting.get_unit_spike_train(1000 * channel).tolist() == spikes
    with NWBHDF5IO(path) as file:
        content = file.read()
        assert content.units["electrodes"][1].index.tolist() == [1]
        gate = content.acquisition["ttl1"]
        assert (gate.timestamps[:] * RATE_HZ).round().tolist() == [1200, 2678, 3600, 4800]
        assert gate.data[:].tolist() == [1, 0, 1, 0]
        trials = content.trials.to_dataframe()
    assert len(trials[~trials.sham]) == recording.summary["triggers"]
    assert len(trials[trials.sham]) == str(table(folder, "withheld.csv")).count("sham") > 0
    assert (trials.output == trials.channel).all()
    lengths = ((trials.stop_time - trials.start_time) * RATE_HZ).round()
    whole = trials.sham | (trials.pulses == 2)
    assert lengths.tolist() == np.where(whole & (trials.output == 0), 35, 5).tolist()

    rheobase.export(recording, path)
    with pytest.raises(rheobase.InputError, match="holds a signal"):
        rheobase.export(replayed(None, tmp_path / "other"), path)


@pytest.mark.parametrize("blank", ["train", "pulse", "off"])
def test_the_invalid_times_are_the_blanked_frames(ttl, tmp_path, monkeypatch, blank):
    from rheobase.model.blanked_detector import BlankedDetectorModel

    feed, blanked = BlankedDetectorModel.feed, np.zeros(len(FRAMES), bool)

    def watched(self, frames, flags):
        self.fed = getattr(self, "fed", 0) + len(frames)
        blanked[self.fed - len(frames) : self.fed] = flags
        return feed(self, frames, flags)

    monkeypatch.setattr(BlankedDetectorModel, "feed", watched)
    result = replayed(ttl, tmp_path, blank=blank, sham_seed=1)
    assert ("0", "1") in {(row["output"], row["pulses"]) for row in table(tmp_path)}
    path, invalid = rheobase.export(result, tmp_path / "a.nwb"), np.zeros(len(FRAMES), bool)
    assert read_nwb_sorting(path).sampling_frequency == pytest.approx(RATE_HZ)
    with NWBHDF5IO(path) as file:
        spans = file.read().invalid_times
        for start, stop in (
            [] if spans is None else np.c_[spans.start_time[:], spans.stop_time[:]] * RATE_HZ
        ):
            invalid[round(start) : round(stop)] = True
    assert np.array_equal(invalid, blanked)
    assert blanked.any() == (blank != "off")


def test_a_folder_with_no_note_of_its_trains_still_gives_their_starts(ttl, tmp_path, caplog):
    summary = replayed(ttl, tmp_path, sham=0).summary
    del summary["trains"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    with NWBHDF5IO(rheobase.export(tmp_path, tmp_path / "a.nwb")) as file:
        assert len(file.read().trials) == summary["triggers"]
    assert "no invalid times" in caplog.text


def test_lost_frames_and_a_kill_leave_each_sample_its_time(recording, tmp_path):
    folder = Path(shutil.copytree(recording.folder, tmp_path / "run"))
    (data,) = folder.rglob("continuous.dat")
    kept = np.r_[100:2000, 2500:6000]
    data.write_bytes(FRAMES[kept].astype("<i2").tobytes()[:-3])
    np.save(data.with_name("sample_numbers.npy"), kept)
    with NWBHDF5IO(rheobase.export(folder, tmp_path / "a.nwb")) as file:
        series = file.read().acquisition["signal"]
        assert np.array_equal(series.data[:], FRAMES[kept[:-1]])
        assert np.array_equal(series.timestamps[:], kept[:-1] / RATE_HZ)


def test_the_nwb_file_of_a_joined_run_has_its_clock_and_its_losses(recording, tmp_path):
    folder = Path(shutil.copytree(recording.folder, tmp_path / "run"))
    summary = json.loads((folder / "summary.json").read_text())
    losses = [{"from_s": 0, "to_s": 0.05, "events": 9}, {"from_s": 0.7, "to_s": 0.9, "events": 4}]
    summary["recording"] |= {"from_s": 0.05, "losses": losses, "started": "2026-01-01T12:00:00Z"}
    (folder / "summary.json").write_text(json.dumps(summary))
    with NWBHDF5IO(rheobase.export(folder, tmp_path / "a.nwb")) as file:
        content = file.read()
        assert content.session_start_time.isoformat() == "2026-01-01T11:59:59.950000+00:00"
        assert "not known" in content.acquisition["ttl1"].description
        invalid = content.invalid_times.to_dataframe()
    assert invalid.start_time.is_monotonic_increasing and "blanked" in set(invalid.reason)
    lost = invalid[invalid.reason == "events lost"]
    assert lost[["start_time", "stop_time"]].to_numpy().tolist() == [[0, 0.05], [0.7, 0.9]]


def test_the_inputs_that_are_reported_cannot_change_in_a_run(tmp_path):
    def change(live):
        with pytest.raises(rheobase.InputError, match="false edges"):
            live.change({"ttl_on": 1})
        change.tried = True

    result = rheobase.record(Wire(storm_board()), seconds=0.05, on_poll=change, output=tmp_path)
    assert change.tried and result.summary["recording"]["changes"] == []


def storm_board():
    p = DESIGNS["detector"].parameters(**boards.STORM, sync_ms=16)
    quiet = np.zeros((3000, 8))
    quiet[200::100, 0] = -100
    signal = digitize(open_recording(quiet, Layout(5000)), 8, gain=1)
    with elaborated_once(p, "sync"):
        instrument = DESIGNS["detector"].hosted.instrument(p)
        return sampled_board(instrument, p, signal, range(8), ("lines__sync_out",))


def test_a_flood_of_edges_is_counted_and_costs_no_spike(tmp_path):
    calm = rheobase.record(Wire(storm_board()), seconds=0.6, output=tmp_path / "calm")
    board = storm_board()

    def flood(live):
        if not flood.begun and live.seconds:
            flood.begun = True
            clocks = board.simulation.cycle + 50 * np.arange(4000)
            board.simulation.drive("lines__ttl", [0b11, 0] * 2000, clocks)

    flood.begun, options = False, {"seconds": 0.6, "settings": {"ttl_on": 0b1101}}
    result = rheobase.record(Wire(board), on_poll=flood, output=tmp_path / "flood", **options)
    told = result.summary["ttl"]
    assert told["edges"] == len(edges_in(result.folder)) == 4000 - told["lost"] < 1000
    assert f"{told['lost']} edges" in str(result.summary["warnings"])
    assert table(result.folder, "events.csv") == table(calm.folder, "events.csv") != []

    board.simulation.drive("lines__ttl", 0b1111)
    with rheobase.Device(Wire(board)) as device:  # which has asked for no edges
        device.start(300)
        assert Kind.EDGE not in np.concatenate([*device.events()])["kind"]


def test_another_system_is_aligned_with_the_right_run(tmp_path, monkeypatch):
    board, runs = storm_board(), []
    for second in (7, 9):
        monkeypatch.setattr(
            "rheobase.host.link.device.time", SimpleNamespace(time=second.__float__)
        )
        runs.append(rheobase.record(Wire(board), seconds=3.4, output=tmp_path / str(second)))
    edges_s = board.simulation.take("lines__sync_out").cycles[1:] / board.clock_hz
    first, second = (rheobase.align(each, edges_s) for each in runs)
    slot_s = 128 / 5000
    assert first.to_run(edges_s[0]) == pytest.approx(23 * slot_s)
    assert second.to_run(edges_s[2 * 82]) == pytest.approx(23 * slot_s)
    with pytest.raises(rheobase.InputError, match="no recording from a board with sync_out"):
        rheobase.align(replayed(None, tmp_path / "sim"), edges_s)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "channels"), [("rhd2132", 2), pytest.param("rhd2164", 64, marks=pytest.mark.long)]
)
def test_an_edge_is_stamped_with_the_frame_that_the_amplifier_is_converting(source, channels):
    settings = {"rate_hz": 5000, "clock_hz": 8_400_000, "baud": 1_400_000, "signal_buffer": 0}
    p = DESIGNS["detector"].parameters(source=source, channels=channels, **settings)
    signal = digitize(open_recording(FRAMES, Layout(5000)), 16, gain=1)
    instrument = DESIGNS["detector"].hosted.instrument(p)
    board = sampled_board(instrument, p, signal, range(2))
    simulation, wire, frame_clocks = board.simulation, Wire(board), 1680
    with rheobase.Device(wire) as device:
        device.write({"ttl_on": 1})
        device.start(400)
        while not device.status.ticks:
            device.poll()
        # The chip takes a frame's first value as the word that converts it ends.
        words = len(p.headstage.conversions)
        for first_is_taken in (False, True):  # the very clock in which it becomes so
            while True:
                taken = board._feed._position * words - simulation.waiting("device__analog")
                if (taken % words == 1) == first_is_taken:
                    break
                simulation.run(1)
        origin = simulation.cycle - 33 * p.headstage.half_period - taken // words * frame_clocks
        clocks = simulation.cycle + 100 + 1753 * np.arange(48)
        simulation.drive("lines__ttl", [1, 0] * 24, clocks)
        events = np.concatenate([*device.events()])
    late = (clocks - origin) / frame_clocks - events["tick"][events["kind"] == Kind.EDGE]
    assert -0.01 < late.min() < 0.05
    assert 0.95 < late.max() < 1

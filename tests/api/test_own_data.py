"""From a lab's data, through `simulate`, to the lab's tools."""

import json
import sys

import numpy as np
import pytest
from scipy.io import savemat, wavfile

import rheobase
from rheobase import InputError
from rheobase.host.events import make_events
from rheobase.host.recordings.synthetic import synthetic_recording
from rheobase.host.sortings import write_npz
from rheobase.run import Request
from rheobase.run.recording_input import StreamedInput, condition, open_input
from tests.host.recordings.vendor_files import ncs

RATE = 20_000
_RECORDING, TRUTH = synthetic_recording(seconds=1.536, rate_hz=RATE, channels=2)
COUNTS = _RECORDING.read(0, _RECORDING.frames).astype("int16")


def run(input, folder, design="detector", **options):
    return rheobase.simulate(design, input, backend="model", output=folder / "out", **options)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    result = run(COUNTS, tmp_path_factory.mktemp("clean"), rate=RATE)
    assert len(result.events) > 0.8 * len(TRUTH)
    return result


def raw(values, dtype):
    return lambda path: values.astype(dtype).tofile(path), {"channels": 2, "dtype": dtype}


CONTAINERS = {
    "int16.raw": raw(COUNTS, "int16"),
    "unsigned.raw": raw(COUNTS.astype(int) + 32768, "uint16"),
    "volts.raw": raw(COUNTS * 0.195e-6, "float32"),
    "tall.npy": (lambda path: np.save(path, COUNTS), {}),
    "wide.npy": (lambda path: np.save(path, COUNTS.T * 1e-6), {}),
    "a.mat": (lambda path: savemat(path, {"data": COUNTS.T, "sr": RATE}, do_compression=True), {}),
    "a.csv": (lambda path: np.savetxt(path, COUNTS * 1e-6, delimiter=",", header="a,b"), {}),
    "a.wav": (lambda path: wavfile.write(path, RATE, COUNTS), {}),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_the_same_spikes(tmp_path, clean, name):
    save, layout = CONTAINERS[name]
    save(tmp_path / name)
    result = run(tmp_path / name, tmp_path, rate=RATE, **layout)
    assert np.array_equal(result.events, clean.events)
    assert result.summary["warnings"] == []


def test_spikeinterface_in_and_out(tmp_path, clean):
    from spikeinterface.core import NumpyRecording, read_npz_sorting

    result = run(NumpyRecording(COUNTS, RATE), tmp_path)
    assert np.array_equal(result.events, clean.events)
    for path in (result.folder / "sorting.npz", rheobase.export(result, tmp_path / "a.npz")):
        sorting = read_npz_sorting(path)
        assert (sorting.sampling_frequency, sorting.unit_ids.tolist()) == (RATE, [0, 1000])
        expected = clean.events["sample"][clean.events["channel"] == 1]
        assert np.array_equal(sorting.get_unit_spike_train(1000), expected)


def test_a_sorting_counts_the_inputs_frames_and_not_the_circuits(tmp_path):
    result = run(COUNTS, tmp_path, rate=RATE, settings={"rate_hz": RATE // 2})
    frames = np.load(result.folder / "sorting.npz")["spike_indexes_seg0"]
    assert len(frames)
    assert np.array_equal(frames, 2 * result.events["sample"])


def test_a_pause_from_the_file_to_the_scores_and_the_exports(tmp_path, cli, clean):
    from pynwb import NWBHDF5IO, validate

    stamps = np.arange(60) * 25_600 + 10**7 * (np.arange(60) >= 40)
    path = ncs(tmp_path / "CSC1.ncs", -COUNTS[:, 0], stamps)
    known = TRUTH["time_s"][TRUTH["channel"] == 0]
    np.savetxt(tmp_path / "truth.csv", np.r_[known + 10 * (known >= 1.024), 5.0])
    result = run(path, tmp_path, truth=tmp_path / "truth.csv")

    unbroken = clean.events[clean.events["channel"] == 0]
    times = unbroken["time_s"] + 10 * (unbroken["time_s"] >= 1.024)
    np.testing.assert_allclose(result.events["time_s"], times)
    assert result.summary["recall"] == 1
    assert "1.024 s to 11.024 s" in result.summary["warnings"][0]
    frames = np.load(result.folder / "sorting.npz")["spike_indexes_seg0"]
    assert np.array_equal(frames, unbroken["sample"])

    assert cli("export", result.folder, "-o", "units.nwb")[0] == 0
    assert not validate(path="units.nwb")
    with NWBHDF5IO("units.nwb") as file:
        (unit,) = file.read().units.to_dataframe().itertuples()
    np.testing.assert_allclose(unit.spike_times, times)
    np.testing.assert_allclose(unit.obs_intervals, [[0, 1.024], [11.024, 11.536]])


@pytest.mark.parametrize("events", ["", "0.1,0,0,2\n0.2,0,3,1\n0.3,0,0,2\n"])
def test_units_are_channels_and_labels(tmp_path, clean, events):
    from pynwb import NWBHDF5IO
    from spikeinterface.core import read_npz_sorting

    (tmp_path / "summary.json").write_text(json.dumps(clean.summary))
    (tmp_path / "events.csv").write_text("time_s,sample,channel,unit\n" + events)
    expected = [(2, 0, 2, [0.1, 0.3]), (3001, 3, 1, [0.2])] if events else []
    with NWBHDF5IO(rheobase.export(tmp_path, tmp_path / "a.nwb")) as file:
        units = file.read().units
        rows = [
            (units.id[at], units["channel"][at], units["unit"][at], list(units["spike_times"][at]))
            for at in range(len(units))
        ]
    assert rows == expected
    sorting = read_npz_sorting(rheobase.export(tmp_path, tmp_path / "a.npz"))
    assert sorting.unit_ids.tolist() == [row[0] for row in expected]


def test_export_names_what_is_wrong(tmp_path, clean, monkeypatch):
    with pytest.raises(InputError, match=r"\.npz.*\.nwb"):
        rheobase.export(clean, tmp_path / "a.csv")
    with pytest.raises(InputError, match="holds no run's events"):
        rheobase.export(tmp_path, tmp_path / "a.npz")
    monkeypatch.setitem(sys.modules, "pynwb", None)
    with pytest.raises(InputError, match=r"rheobase\[nwb\]"):
        rheobase.export(clean, tmp_path / "a.nwb")
    assert list(tmp_path.iterdir()) == []


def test_export_never_replaces_a_labs_own_file(tmp_path, clean):
    (tmp_path / "session.nwb").write_text("a recording")
    with pytest.raises(InputError, match="not written by export"):
        rheobase.export(clean, tmp_path / "session.nwb")
    assert (tmp_path / "session.nwb").read_text() == "a recording"
    for _ in range(2):
        rheobase.export(clean, tmp_path / "units.nwb")


def test_faults_in_the_signal_are_named_and_the_rest_is_used(tmp_path, clean):
    values = np.c_[COUNTS, np.full(len(COUNTS), 7)].astype(float)
    values[20_000:20_010, 0], values[30_000:30_005, 1] = np.nan, 1e6
    result = run(values, tmp_path, rate=RATE)
    said = " ".join(result.summary["warnings"])
    for part in ("between 1.0000 s and 1.0005 s", "flat line on channel 2", "5 samples of"):
        assert part in said
    assert abs(len(result.events) - len(clean.events)) <= 3
    with pytest.raises(InputError, match="at least 5000 Hz"):
        run(values, tmp_path, rate=1000)


@pytest.mark.parametrize(
    ("scale", "shift_s", "first_channel", "warning"),
    [
        (1, 0, 1, "name channel 2, but the array has only 0 to 1"),
        (1000, 0, 0, "past the recording's end"),
        (1, -0.0015, 0, "ms after them"),
    ],
)
def test_known_spikes_that_do_not_fit_are_named(tmp_path, scale, shift_s, first_channel, warning):
    rows = np.c_[TRUTH["time_s"] * scale + shift_s, TRUTH["channel"] + first_channel]
    np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="time_s,channel")
    result = run(COUNTS, tmp_path, rate=RATE, truth=tmp_path / "t.csv")
    assert warning in result.summary["warnings"][0]


def test_a_streamed_recording_exports_the_frames_of_its_file(tmp_path):
    stamps = np.arange(60) * 25_600 + 10**7 * (np.arange(60) >= 40)
    request = Request({}, ncs(tmp_path / "CSC1.ncs", COUNTS[:, 0], stamps))
    recording = open_input(request)[0]
    fed = {"recording": recording, "signal": condition(recording, 30_000, 16, request)}
    streamed = StreamedInput(name="", columns=[0], channels=1, built_in=False, **fed)
    summary = {"parameters": {"rate_hz": 30_000}, "input": streamed.summary(0)}
    write_npz(tmp_path / "a.npz", streamed.place(make_events(sample=[3000, 45_000])), summary)
    assert np.load(tmp_path / "a.npz")["spike_indexes_seg0"].tolist() == [2000, 30_000]


def test_wide_spikes_draw_advice_that_works(tmp_path):
    values = np.random.default_rng(0).normal(0, 1, 4 * RATE)
    for start in range(RATE // 2, len(values) - 100, 1531):
        values[start : start + 10] -= 20 * np.hanning(10)
        values[start + 46 : start + 56] += 15 * np.hanning(10)
    (warning,) = run(values, tmp_path, rate=RATE).summary["warnings"]
    advice = {"dead_time_ms": warning.split("dead_time_ms=")[1].rstrip(".")}
    result = run(values, tmp_path, rate=RATE, settings=advice)
    assert (len(result.events), result.summary["warnings"]) == (46, [])


@pytest.mark.parametrize("name", ["<script>alert(1)", "=1+1", 'a"; exit'])
def test_a_name_stays_text(tmp_path, name):
    path = tmp_path / f"{name}.csv"
    quoted = name.replace('"', '""')
    np.savetxt(path, COUNTS[:6000], "%d", ",", header=f'"{quoted}",b', comments="")
    result = run(path, tmp_path, rate=RATE)
    assert result.summary["input"]["name"] == path.name
    assert result.summary["input"]["names"] == [name, "b"]
    assert "<script>alert" not in result.report.read_text()
    assert name not in (result.folder / "events.csv").read_text()


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "options", "mains"),
    [
        ("spikerbox.wav", {}, True),
        ("neuralink.wav", {}, False),
        ("quiroga_easy1.mat", {}, False),
        ("intan_128ch.rhd", {"pick": range(16)}, False),
        ("locust_tetrode.raw", {"rate": 15_000, "channels": 4, "dtype": "int16"}, False),
    ],
)
@pytest.mark.slow
def test_only_the_recording_with_interference_draws_the_mains_warning(
    tmp_path, recordings, name, options, mains
):
    summary = run(recordings / name, tmp_path, seconds=4, **options).summary
    assert summary["events"]
    assert any("120 Hz, twice the mains" in each for each in summary["warnings"]) == mains


@pytest.mark.parametrize(
    ("words", "limit"),
    [
        ("--channels 65536", "4096"),
        ("--rate 9e6", "1000000"),
        ("wide.raw --rate 3e4 --dtype int16 --channels 65537", "65536"),
        ("wide.raw --rate 3e4 --dtype int16 --channels 8192", "4096"),
    ],
)
def test_a_limit_is_refused_before_any_sample_is_read(cli, monkeypatch, words, limit):
    np.zeros(8192 * 10, "int16").tofile("wide.raw")
    for name in ("digitize", "synthetic_recording"):
        monkeypatch.setattr(f"rheobase.run.recording_input.{name}", None)
    status, _, message = cli("sim", "detector", *words.split())
    assert (status, limit in message) == (2, True)

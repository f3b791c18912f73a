import h5py
import numpy as np
import pytest
import soundfile
from scipy.io import savemat, wavfile

from rheobase import InputError
from rheobase.host.recordings import Layout, open_recording

VALUES = np.random.default_rng(0).integers(-100, 100, (500, 3))


def check(path, expected=VALUES, layout=None):
    recording = open_recording(path, layout)
    assert (recording.rate_hz, recording.frames) == (24000, len(expected))
    assert np.array_equal(recording.read(0, recording.frames), expected)
    last = recording.channels[-1]
    assert np.array_equal(recording.pick([last]).read(7, 40), expected[7:40, -1:])
    return recording


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32", "uint8"])
def test_wav_is_in_the_files_own_units(tmp_path, dtype):
    wavfile.write(tmp_path / "a.WAV", 24000, (VALUES + 128 * (dtype == "uint8")).astype(dtype))
    check(tmp_path / "a.WAV")


def test_wav_of_24_bits(tmp_path):
    soundfile.write(tmp_path / "a.wav", VALUES.astype("int32") << 8, 24000, "PCM_24")
    check(tmp_path / "a.wav")


def test_a_wav_that_was_cut_short_says_so(tmp_path):
    path = tmp_path / "a.wav"
    wavfile.write(path, 24000, VALUES.astype("int16"))
    path.write_bytes(path.read_bytes()[:-600])
    assert "cut short" in check(path, VALUES[:400]).warnings[0]


@pytest.mark.parametrize(("subtype", "shift"), [("PCM_U8", 24), ("PCM_16", 16), ("PCM_24", 8)])
def test_a_wav_that_was_never_closed_is_read(tmp_path, subtype, shift):
    path = tmp_path / "a.wav"
    soundfile.write(path, VALUES.astype("int32") << shift, 24000, subtype)
    head, _, rest = path.read_bytes().partition(b"data")
    path.write_bytes(b"RIFF" + bytes(4) + head[8:] + b"data" + bytes(4) + rest[4:])
    assert "cut short" in check(path).warnings[0]


@pytest.mark.parametrize("dtype", ["int16", ">i2", "float64", "uint16"])
def test_raw(tmp_path, dtype):
    values = VALUES + 40000 * (dtype == "uint16")
    values.astype(dtype).tofile(tmp_path / "a.dat")
    check(tmp_path / "a.dat", values, Layout(24000, 3, dtype))


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("data", [VALUES, VALUES.T, VALUES[:, :1].T], ids=["tall", "wide", "row"])
@pytest.mark.parametrize("rate", [{"sr": np.uint16(24000)}, {"samplingInterval": 1 / 24}])
def test_matlab(tmp_path, data, rate, compress):
    variables = {"note": "text", "other": np.ones(9), "data": data.astype(float), **rate}
    savemat(tmp_path / "a.mat", variables, do_compression=compress)
    check(tmp_path / "a.mat", VALUES[:, : min(data.shape)])


def test_matlab_73(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["signal"], file["sr"] = VALUES.astype("float32"), [[24000.0]]
    check(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"data": VALUES}, "--rate"),
        ({"a": VALUES, "b": VALUES, "sr": 1e4}, "no numeric variable named data"),
        ({"data": np.ones((2, 3, 4)), "sr": 1e4}, "3 axes"),
        ({"data": np.zeros((0, 0)), "sr": 1e4}, "no samples"),
        ({"data": VALUES * 1j, "sr": 1e4}, "real"),
        ({"data": VALUES, "samplingInterval": 0}, "cannot be"),
    ],
)
def test_unusable_matlab_files(tmp_path, variables, message):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "a.mat")


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("kept", [20, 130, 300, 900])
def test_a_matlab_file_that_was_cut_short(tmp_path, compress, kept):
    path = tmp_path / "a.mat"
    savemat(path, {"sr": 1e4, "data": VALUES}, do_compression=compress)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="cut short"):
        open_recording(path)


@pytest.mark.parametrize(
    ("name", "layout", "message"),
    [
        ("a.raw", (None, 1, "int16"), "Add --rate HZ,"),
        ("a.raw", (1e4, None, None), "Add --channels N --dtype T"),
        ("a.raw", (1e4, 4, "int16"), "not a whole number of 8-byte frames"),
        ("a.raw", (1e4, 1, "float"), "--dtype must be"),
        ("a.raw", (1e4, 1, "complex64"), "--dtype must be"),
        ("a.wav", (), "not a readable WAV"),
        ("a.cbin", (1e4, 1, "int16"), "Unpack it"),
        ("a.xyz", (), "not a format"),
    ],
)
def test_nothing_is_guessed(tmp_path, name, layout, message):
    (tmp_path / name).write_bytes(bytes(range(100)))
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / name, Layout(*layout))


@pytest.mark.parametrize("layout", [Layout(rate_hz=30000), Layout(channels=2)])
def test_flags_must_not_contradict_the_file(tmp_path, layout):
    wavfile.write(tmp_path / "a.wav", 24000, VALUES.astype("int16"))
    with pytest.raises(InputError, match="states"):
        open_recording(tmp_path / "a.wav", layout)

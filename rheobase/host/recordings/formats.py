"""Telling a recording's format."""

from pathlib import Path

from ...spec.errors import InputError
from ..text import check_readable
from .matlab import open_matlab
from .raw import open_raw
from .recording import MOST_CHANNELS, Layout, Recording
from .wav import open_wav

_BY_MAGIC = {b"RIFF": open_wav, b"RIFX": open_wav, b"RF64": open_wav, b"MATLAB": open_matlab}
_BY_SUFFIX = {".wav": open_wav, ".mat": open_matlab}
_BY_SUFFIX |= dict.fromkeys((".raw", ".bin", ".dat", ".pcm", ".i16", ".f32", ""), open_raw)


def open_recording(path: Path | Recording, layout: Layout | None = None) -> Recording:
    """Open a WAV, MATLAB or raw file. Raises `InputError` rather than guess."""
    if isinstance(path, Recording):
        return path
    layout = layout or Layout()
    check_readable(path, "the recording")
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((each for magic, each in _BY_MAGIC.items() if start.startswith(magic)), None)
    opener = opener or _BY_SUFFIX.get(path.suffix.lower())
    if opener is None:
        raise InputError(
            f"{path} is not a format that can be read. Give a WAV or MATLAB file, or samples with "
            "no header in a .raw, .bin or .dat file."
        )

    if layout.dtype is not None and opener is not open_raw:
        raise InputError(f"{path} states its own sample type. Leave --dtype out.")

    recording = opener(path, layout)
    count = len(recording.channels)
    if not recording.frames or not count:
        raise InputError(f"{path} holds no samples. Check that it was saved or copied whole.")
    if count > MOST_CHANNELS:
        raise InputError(f"{path} has {count} channels; the limit is {MOST_CHANNELS}. Split it.")
    if layout.channels not in (None, count):
        raise InputError(
            f"{path} states {count} channel(s), but --channels is {layout.channels}. "
            "Leave --channels out; --pick chooses among them."
        )
    return recording

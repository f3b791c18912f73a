"""WAV files of any sample width."""

import io
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from ...spec.errors import InputError
from .recording import Layout, Recording, from_frames
from .stored import Records

# libsndfile scales integers to ±1; this undoes it, so that --gain is per count of the file.
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_16": 2**15, "PCM_24": 2**23, "PCM_32": 2**31}
_FULL_SCALE |= {"FLOAT": 1, "DOUBLE": 1}
_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_HEADER_BYTES = 1 << 16


def open_wav(path: Path, layout: Layout) -> Recording:
    name: Any = os.fsencode(path.absolute()) if os.name == "posix" else str(path.absolute())
    try:
        info = soundfile.info(name)
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} is not a readable WAV file: {error.error_string} Export it again."
        ) from None
    if info.subtype not in _FULL_SCALE:
        raise InputError(f"{path} is compressed ({info.subtype}). Export it as PCM or float WAV.")

    full_scale = _FULL_SCALE[info.subtype]

    def fetch(start: int, stop: int) -> NDArray:
        values, _ = soundfile.read(name, start=start, stop=stop, always_2d=True)
        return values * full_scale

    kind, channels = f"WAV, {info.subtype_info}", tuple(range(info.channels))
    source = from_frames(fetch, info.channels)
    recording = Recording(path.name, kind, info.samplerate, info.frames, channels, source)
    if not info.frames:
        return _never_closed(path, info, recording)
    cut = re.search(r"data\s*: \d+ \(should be \d+\)", info.extra_info)
    return recording.cut_short() if cut else recording


def _never_closed(path: Path, info: Any, empty: Recording) -> Recording:
    """A recorder that crashes leaves the sizes at 0, with the samples after them."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    offset = header.find(b"data\0\0\0\0") + 8
    if offset < 8 or int.from_bytes(header[4:8], "little") + 8 > offset:
        return empty
    frames = Records(path, (np.uint8, (info.channels * _BYTES[info.subtype],)), offset)
    form = {"samplerate": info.samplerate, "channels": info.channels, "subtype": info.subtype}
    form |= {"format": "RAW", "endian": "BIG" if header.startswith(b"RIFX") else "LITTLE"}

    def fetch(start: int, stop: int) -> NDArray:
        stored = io.BytesIO(frames.read(start, stop).tobytes())
        return soundfile.read(stored, always_2d=True, **form)[0] * _FULL_SCALE[form["subtype"]]

    source = from_frames(fetch, info.channels)
    return replace(empty, frames=frames.count, source=source).cut_short()

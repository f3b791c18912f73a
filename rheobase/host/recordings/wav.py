"""WAV files of any sample width."""

import os
import re
from pathlib import Path
from typing import Any

import soundfile
from numpy.typing import NDArray

from ...spec.errors import InputError
from .recording import Layout, Recording, from_frames

# libsndfile scales integers to ±1; this undoes it, so that --gain is per count of the file.
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_16": 2**15, "PCM_24": 2**23, "PCM_32": 2**31}
_FULL_SCALE |= {"FLOAT": 1, "DOUBLE": 1}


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
    cut = re.search(r"data\s*: \d+ \(should be \d+\)", info.extra_info)
    return recording.cut_short() if cut else recording

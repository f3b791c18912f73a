"""3Brain's `.brw`, versions 3 and 4."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from neo.rawio.biocamrawio import BiocamRawIO

from ....spec.errors import InputError
from ..recording import Recording
from ..streams import Stream
from ..timing import jumps_between, with_jumps
from .rawio import Reader


def streams(path: Path) -> list[Stream]:
    (stream,) = Reader(partial(BiocamRawIO, str(path.absolute()))).streams(path, "3Brain")
    return [replace(stream, open=partial(_open, path, stream))]


def _open(path: Path, stream: Stream) -> Recording:
    import h5py

    recording = stream.open()
    with h5py.File(path) as file:
        wells = [name for name in file if str(name).startswith("Well_")]
        if not wells:  # version 3
            return recording
        if f"{wells[0]}/Raw" not in file:
            raise InputError(
                f"{path} keeps only the stretches around spikes, and a detector needs the noise "
                "between them too. Give a recording that was saved uncompressed."
            )
        first, end = np.array(file["TOC"], np.int64).T  # the frames of each stored chunk
    stored = np.r_[0, np.cumsum(end - first)[:-1]]
    rate_hz = recording.rate_hz
    recording = recording.starting_at(first[0] / rate_hz)
    recording = with_jumps(recording, jumps_between(stored, first / rate_hz, rate_hz))
    return recording.warned(f"Of its wells, only {wells[0]} is read.") if wells[1:] else recording

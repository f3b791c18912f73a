"""Interleaved samples with no header."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError
from .recording import Layout, Recording, from_frames

_TYPES = "int8, uint8, int16, uint16, int32, uint32, float32 or float64"


def open_raw(path: Path, layout: Layout) -> Recording:
    rate_hz, width = layout.rate_hz, layout.channels
    if rate_hz is None or width is None or layout.dtype is None:
        given = {"--rate HZ": rate_hz, "--channels N": width, "--dtype T": layout.dtype}
        missing = " ".join(flag for flag, value in given.items() if value is None)
        raise InputError(
            f"{path} is a raw file, which does not state its layout. Add {missing}, "
            "as in --rate 30000 --channels 4 --dtype int16."
        )
    dtype = _sample_type(layout.dtype)
    frame_bytes = width * dtype.itemsize
    size = path.stat().st_size
    if size % frame_bytes:
        raise InputError(
            f"{path} has {size} bytes, which is not a whole number of {frame_bytes}-byte frames "
            f"({width} × {dtype.name}). Check --channels and --dtype; if they are right, the file "
            f"was cut short, and its first {size - size % frame_bytes} bytes can be used."
        )

    def fetch(start: int, stop: int) -> NDArray:
        values = np.fromfile(path, dtype, (stop - start) * width, offset=start * frame_bytes)
        return values.reshape(-1, width)

    source = from_frames(fetch, width)
    kind = f"raw {dtype.name}"
    return Recording(path.name, kind, rate_hz, size // frame_bytes, tuple(range(width)), source)


def _sample_type(name: str) -> np.dtype:
    try:
        # A name with no size, such as "int" or "float", means different things to C and NumPy.
        dtype = np.dtype(name.lower()) if name[-1:].isdigit() else None
    except (TypeError, ValueError, SyntaxError):
        dtype = None
    if dtype is None or dtype.kind not in "iuf":
        raise InputError(f"--dtype must be {_TYPES} (or '>i2' for big-endian), not {name!r}.")
    return dtype

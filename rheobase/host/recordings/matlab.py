"""MATLAB files: `data`, with `sr` or `samplingInterval`, as Wave_clus saves them."""

import math
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError
from .matlab_v5 import StoredMatrix
from .recording import Layout, Recording, agreed_rate, from_frames

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_RATE_FROM: dict[str, Callable[[float], float]] = {
    "sr": float,
    "samplingInterval": lambda ms: 1000 / ms if ms else math.inf,
    "fs": float,
    "Fs": float,
}


class _Contents(NamedTuple):
    shapes: dict[str, tuple[int, ...]]  # of the numeric variables
    load: Callable[[str], Callable[[slice, slice], NDArray]]  # a variable, by rows and columns


def open_matlab(path: Path, layout: Layout) -> Recording:
    import h5py
    from scipy.io.matlab import MatReadError

    try:
        return _open(path, layout, _version_73(path) if h5py.is_hdf5(path) else _version_5(path))
    except InputError:
        raise
    except (MatReadError, OSError, LookupError, TypeError, ValueError, struct.error, zlib.error):
        raise InputError(
            f"{path} is not a readable MATLAB file: it is damaged, cut short, or not real "
            "numbers. Save it again with save -v7."
        ) from None


def _open(path: Path, layout: Layout, contents: _Contents) -> Recording:
    name = _signal_name(path, contents.shapes)
    shape = contents.shapes[name]
    if len(shape) != 2:
        raise InputError(f"{name} in {path} has {len(shape)} axes. Save it as time by channels.")
    rate_hz = agreed_rate(path, _stated_rate(contents), layout)
    cut = contents.load(name)
    time_along_rows = shape[0] >= shape[1]
    frames, width = max(shape), min(shape)

    def fetch(start: int, stop: int) -> NDArray:
        if time_along_rows:
            return cut(slice(start, stop), slice(0, width))
        return cut(slice(0, width), slice(start, stop)).T

    notes = (f"{name} is {shape[0]} × {shape[1]}: its long axis is taken as time.",) * (width > 1)
    kind = f"MATLAB, variable {name}"
    channels = tuple(range(width))
    return Recording(path.name, kind, rate_hz, frames, channels, from_frames(fetch, width), notes)


def _signal_name(path: Path, shapes: dict[str, tuple[int, ...]]) -> str:
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if "data" in shapes or len(arrays) == 1:
        return "data" if "data" in shapes else arrays[0]
    raise InputError(
        f"{path} has no numeric variable named data (its arrays: {', '.join(arrays) or 'none'}). "
        "Save the signal as data."
    )


def _stated_rate(contents: _Contents) -> float | None:
    for name, to_rate in _RATE_FROM.items():
        if contents.shapes.get(name) == (1, 1):
            rate = to_rate(float(contents.load(name)(slice(0, 1), slice(0, 1)).item()))
            # An interval of 1/24 ms cannot be stored exactly.
            whole = math.isfinite(rate) and math.isclose(rate, round(rate), rel_tol=1e-6)
            return round(rate) if whole else rate
    return None


def _version_5(path: Path) -> _Contents:
    from scipy.io import whosmat

    variables = whosmat(str(path), appendmat=False)
    order = [name for name, _, _ in variables]
    shapes = {name: shape for name, shape, kind in variables if kind in _NUMERIC}
    return _Contents(shapes, lambda name: StoredMatrix(path, order.index(name)).cut)


def _version_73(path: Path) -> _Contents:
    """HDF5, in which every axis is reversed."""
    import h5py

    with h5py.File(path) as file:
        shapes = {
            name: item.shape[::-1]
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and item.dtype.kind in "iuf"
            and np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode() in _NUMERIC
        }

    def load(name: str) -> Callable[[slice, slice], NDArray]:
        def cut(rows: slice, columns: slice) -> NDArray:
            with h5py.File(path) as file:
                dataset: Any = file[name]
                return dataset[columns, rows].T

        return cut

    return _Contents(shapes, load)

"""MATLAB files: `data`, with `sr` or `samplingInterval`, as Wave_clus saves them."""

import math
import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...spec.errors import InputError, unknown_name
from .arrays import along_long_axis
from .matlab_v5 import stored_matrix
from .recording import Layout, Recording, agreed_rate, check_width
from .stored import Hdf5Array

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_RATE_FROM: dict[str, Callable[[float], float]] = {
    "sr": float,
    "samplingInterval": lambda ms: 1000 / ms if ms else math.inf,
    "fs": float,
    "Fs": float,
}


class _Contents(NamedTuple):
    shapes: dict[str, tuple[int, ...]]  # of the numeric variables
    load: Callable[[str], Any]  # a variable, to be cut by rows and columns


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
    name = _signal_name(path, contents.shapes, layout.stream)
    shape = contents.shapes[name]
    if len(shape) != 2:
        raise InputError(f"{name} in {path} has {len(shape)} axes. Save it as time by channels.")
    rate_hz = agreed_rate(path, _stated_rate(contents), layout)
    check_width(path, min(shape))
    kind = f"MATLAB, variable {name}"
    return along_long_axis(path.name, kind, rate_hz, contents.load(name), layout)


def _signal_name(path: Path, shapes: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if wanted is not None:
        if wanted not in arrays:
            raise unknown_name("array", wanted, arrays)
        return wanted
    if "data" in shapes or len(arrays) == 1:
        return "data" if "data" in shapes else arrays[0]
    raise InputError(
        f"{path} has no numeric variable named data (its arrays: {', '.join(arrays) or 'none'}). "
        "Name the signal with --stream."
    )


def _stated_rate(contents: _Contents) -> float | None:
    for name, to_rate in _RATE_FROM.items():
        if contents.shapes.get(name) == (1, 1):
            rate = to_rate(float(contents.load(name)[0:1, 0:1].item()))
            # An interval of 1/24 ms cannot be stored exactly.
            whole = math.isfinite(rate) and math.isclose(rate, round(rate), rel_tol=1e-6)
            return round(rate) if whole else rate
    return None


def _version_5(path: Path) -> _Contents:
    from scipy.io import whosmat

    variables = whosmat(str(path), appendmat=False)
    order = [name for name, _, _ in variables]
    shapes = {name: shape for name, shape, kind in variables if kind in _NUMERIC}
    return _Contents(shapes, lambda name: stored_matrix(path, order.index(name)))


def _version_73(path: Path) -> _Contents:
    import h5py

    with h5py.File(path) as file:
        arrays = {
            name: _Transposed(Hdf5Array(item))
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
            and item.dtype.kind in "iuf"
            and np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode() in _NUMERIC
        }
    return _Contents({name: each.shape for name, each in arrays.items()}, arrays.__getitem__)


class _Transposed:
    """A variable of version 7.3, which is HDF5 with the axes reversed."""

    def __init__(self, stored: Hdf5Array) -> None:
        self._stored = stored
        self.shape = (*stored.shape[::-1], 1, 1)[: max(len(stored.shape), 2)]

    def __getitem__(self, cut: tuple[slice, slice]) -> np.ndarray:
        axes = len(self._stored.shape)
        return np.atleast_2d(self._stored[cut[:axes][::-1]]).T

"""Finding a matrix in a MATLAB file of versions 5 to 7. SciPy loads only whole ones."""

import os
import struct
import zlib
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from .stored import Matrix, Records, Scratch

_HEADER_BYTES = 128
_COMPRESSED = 15
_COMPLEX_FLAG = 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_PIECE_BYTES = 1 << 20


def stored_matrix(path: Path, index: int) -> Matrix:
    """The `index`th variable of a file. A compressed one is unpacked into a temporary file.

    Raises `ValueError` if it is complex or cut short.
    """
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        elements = _Elements(file, order)
        for _ in range(index):
            file.seek(elements.tag()[1], os.SEEK_CUR)
        if elements.tag()[0] != _COMPRESSED:
            return _matrix(path, elements)
        unpacked = _inflate(file)
    with Path(unpacked).open("rb") as file:
        elements = _Elements(file, order)
        elements.tag()
        return _matrix(unpacked, elements)


class _Elements:
    """The tagged elements that a file is made of."""

    def __init__(self, file: IO[bytes], order: str) -> None:
        self._file, self._order = file, order

    def tag(self) -> tuple[int, int]:
        return struct.unpack(self._order + "II", self._file.read(8))

    def skip(self) -> tuple[np.dtype, int, int]:
        """Pass over one element, and return its type, where its data starts, and its size."""
        here = self._file.tell()
        kind, size = self.tag()
        if kind >> 16:  # up to four bytes of data share the tag
            kind, size, start = kind & 0xFFFF, kind >> 16, here + 4
        else:
            start = here + 8
            self._file.seek(start + size + -size % 8)
        return np.dtype(self._order + _TYPES.get(kind, "u1")), start, size

    def values(self) -> NDArray:
        dtype, start, size = self.skip()
        after = self._file.tell()
        self._file.seek(start)
        values = np.frombuffer(self._file.read(size), dtype)
        self._file.seek(after)
        return values


def _matrix(path: os.PathLike[str], elements: _Elements) -> Matrix:
    if elements.values()[0] & _COMPLEX_FLAG:
        raise ValueError("a complex matrix")
    rows, columns = elements.values().tolist()
    elements.skip()  # its name
    dtype, start, _ = elements.skip()
    values = Records(path, dtype, start)
    if values.count < rows * columns:
        raise ValueError("a matrix that is cut short")
    return Matrix(values, (rows, columns), by_column=True)


def _inflate(packed: IO[bytes]) -> Scratch:
    scratch, inflater = Scratch(), zlib.decompressobj()
    with Path(scratch).open("wb") as file:
        while not inflater.eof:
            piece = inflater.unconsumed_tail or packed.read(_PIECE_BYTES)
            unpacked = inflater.decompress(piece, _PIECE_BYTES)
            if not piece and not unpacked:
                break
            file.write(unpacked)
    return scratch

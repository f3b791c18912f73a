"""Reading part of a matrix from a MATLAB file of versions 5 to 7. SciPy loads only whole ones."""

import os
import struct
import tempfile
import weakref
import zlib
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

_HEADER_BYTES = 128
_COMPRESSED = 15
_COMPLEX_FLAG = 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_PIECE_BYTES = 1 << 20


class StoredMatrix:
    """The `index`th variable of a file. A compressed one is unpacked into a temporary file.

    Raises `ValueError` if it is complex or cut short.
    """

    def __init__(self, path: Path, index: int) -> None:
        self._use(path.open("rb"))
        self._order = "<" if self._file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        for _ in range(index):
            self._file.seek(self._words()[1], os.SEEK_CUR)
        kind, size = self._words()
        if kind == _COMPRESSED:
            self._inflate(size)
            self._words()

        if self._values()[0] & _COMPLEX_FLAG:
            raise ValueError("a complex matrix")
        self._rows, columns = self._values().tolist()
        self._values()  # its name
        self._dtype, self._start, _ = self._element()
        needed = self._start + self._rows * columns * self._dtype.itemsize
        if self._file.seek(0, os.SEEK_END) < needed:
            raise ValueError("a matrix that is cut short")

    def cut(self, rows: slice, columns: slice) -> NDArray:
        """The given rows and columns. The file holds one column after another."""
        height = rows.stop - rows.start
        if height == self._rows:
            count = height * (columns.stop - columns.start)
            return self._read(columns.start * height, count).reshape(-1, height).T
        starts = (each * self._rows + rows.start for each in range(columns.start, columns.stop))
        return np.stack([self._read(start, height) for start in starts], axis=1)

    def _use(self, file: IO[bytes]) -> None:
        self._file = file
        weakref.finalize(self, file.close)

    def _read(self, first: int, count: int) -> NDArray:
        self._file.seek(self._start + first * self._dtype.itemsize)
        return np.frombuffer(self._file.read(count * self._dtype.itemsize), self._dtype)

    def _words(self) -> tuple[int, int]:
        return struct.unpack(self._order + "II", self._file.read(8))

    def _element(self) -> tuple[np.dtype, int, int]:
        """Pass over one element, and return its type, where its data starts, and its size."""
        here = self._file.tell()
        kind, size = self._words()
        if kind >> 16:  # up to four bytes of data share the tag
            kind, size, start = kind & 0xFFFF, kind >> 16, here + 4
        else:
            start = here + 8
            self._file.seek(start + size + -size % 8)
        return np.dtype(self._order + _TYPES.get(kind, "u1")), start, size

    def _values(self) -> NDArray:
        dtype, start, size = self._element()
        after = self._file.tell()
        self._file.seek(start)
        values = np.frombuffer(self._file.read(size), dtype)
        self._file.seek(after)
        return values

    def _inflate(self, size: int) -> None:
        packed, inflater = self._file, zlib.decompressobj()
        self._use(tempfile.TemporaryFile())  # noqa: SIM115 - closed with this object
        while not inflater.eof:
            piece = inflater.unconsumed_tail or packed.read(min(size, _PIECE_BYTES))
            unpacked = inflater.decompress(piece, _PIECE_BYTES)
            if not piece and not unpacked:
                break
            self._file.write(unpacked)
        self._file.seek(0)

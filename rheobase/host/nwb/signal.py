"""The samples that `record --signal` saved, as the counts that they are."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError

_SAMPLE, _NUMBER = np.dtype("<i2"), np.dtype("<i8")


class SavedSamples:
    """`count` is a count's size, and `first` the number of the first frame in its run."""

    def __init__(self, structure: Path) -> None:
        (stream,) = json.loads(structure.read_bytes())["continuous"]
        folder = structure.parent / "continuous" / stream["folder_name"]
        self._data, self._numbers = folder / "continuous.dat", folder / "sample_numbers.npy"
        self.rate_hz, self.channels = float(stream["sample_rate"]), stream["circuit"]["channels"]
        self.count = float(stream["channels"][0]["bit_volts"])
        self.in_microvolts = stream["channels"][0]["units"] == "uV"
        with self._numbers.open("rb") as file:
            np.lib.format.read_magic(file)
            np.lib.format.read_array_header_1_0(file)
            self._offset = file.tell()
        # A killed run may have left either file the longer.
        self.frames = min(
            self._data.stat().st_size // (_SAMPLE.itemsize * len(self.channels)),
            (self._numbers.stat().st_size - self._offset) // _NUMBER.itemsize,
        )
        self.first, self.unbroken = 0, True
        if self.frames:
            self.first, last = (int(self._numbered(at, 1)[0]) for at in (0, self.frames - 1))
            self.unbroken = last - self.first == self.frames - 1

    @classmethod
    def find(cls, run: Path) -> Self | None:
        """None if the run's folder has no frame. Raises `InputError`."""
        for structure in run.glob("signal/*/*/*/structure.oebin"):
            try:
                samples = cls(structure)
            except (OSError, ValueError, LookupError, TypeError) as error:
                raise InputError(
                    f"cannot read {run / 'signal'}, which is not as record wrote it: {error!r}. "
                    "Move it away to export the rest."
                ) from None
            return samples if samples.frames else None
        return None

    def blocks(self, size: int) -> Iterator[tuple[int, NDArray[np.int64], NDArray[np.int16]]]:
        """Each block's place in the file, its frames' numbers in the run, and the frames."""
        with self._data.open("rb") as file:
            for at in range(0, self.frames, size):
                count = min(size, self.frames - at)
                block = np.fromfile(file, _SAMPLE, count * len(self.channels))
                yield at, self._numbered(at, count), block.reshape(count, -1)

    def _numbered(self, at: int, count: int) -> NDArray[np.int64]:
        offset = self._offset + at * _NUMBER.itemsize
        return np.fromfile(self._numbers, _NUMBER, count, offset=offset)

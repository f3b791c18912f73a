"""Stimulus tables, and the DAC requests that play them."""

from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...spec.acquire import DAC_BITS, DAC_CHANNELS, REQUEST_BYTES
from ...spec.errors import InputError
from ..cells import plain, split
from ..text import read_text

COLUMNS = tuple(f"dac{channel}" for channel in range(DAC_CHANNELS))
LONGEST_FRAME_BYTES = DAC_CHANNELS * REQUEST_BYTES
_MOST_BYTES = 1 << 30


@dataclass(frozen=True)
class Stimulus:
    """`frames` has a row of DAC codes for each pulse on input 0. After the last, it is held."""

    name: str
    frames: NDArray[np.uint16]

    def rows(self, start: int, stop: int) -> NDArray[np.uint16]:
        return self.frames[np.minimum(np.arange(start, stop), len(self.frames) - 1)]

    def encode(self, start: int = 0, stop: int | None = None) -> NDArray[np.uint8]:
        """The requests for these frames. Channels with the same value share one."""
        rows = self.rows(start, len(self.frames) if stop is None else stop)
        bits = (1 << np.arange(DAC_CHANNELS)).astype(np.uint8)
        masks = (rows[:, :, None] == rows[:, None, :]) @ bits
        requests = np.stack([masks, rows >> 8, rows & 0xFF], axis=-1).astype(np.uint8)
        return requests[masks % bits == 0].ravel()  # from the lowest channel of each mask


def read_stimulus(path: Path) -> Stimulus:
    """Read a CSV file with any of the columns `dac0` to `dac3`. The other channels stay at 0.

    Raises `InputError`, naming the line, for anything but whole codes from 0 to 65535.
    """
    lines = read_text(path, "the stimulus table", _MOST_BYTES).split("\n")
    used = [(n, line) for n, line in enumerate(lines, 1) if line.strip() and line[0] != "#"]
    if len(used) < 2:
        raise InputError(f"{path} has no stimulus. Give a header such as dac0,dac1, then rows.")
    delimiter = next((each for each in "\t;" if each in used[0][1]), ",")

    def cells(line: str) -> list[str]:
        return [cell.strip() for cell in next(split([line[:1000]], delimiter))]

    names = [plain(name) for name in cells(used[0][1])]
    if not set(names) <= set(COLUMNS) or len(set(names)) < len(names):
        raise InputError(
            f"{path}, line {used[0][0]}: {used[0][1][:60]!r} is not a stimulus table's header. "
            f"Name each column once, from {', '.join(COLUMNS)}; a row is a pulse on input 0."
        )
    codes = array("H")
    for number, line in used[1:]:
        row = cells(line)
        if len(row) != len(names):
            raise InputError(
                f"{path}, line {number}: {len(row)} values where {len(names)} are expected. "
                "Give every row the columns of the header."
            )
        codes.extend(_code(path, number, cell) for cell in row)
    frames = np.zeros((len(used) - 1, DAC_CHANNELS), np.uint16)
    frames[:, [COLUMNS.index(name) for name in names]] = np.reshape(codes, (-1, len(names)))
    return Stimulus(path.name, frames)


def _code(path: Path, line: int, cell: str) -> int:
    try:
        value = float(cell)
    except ValueError:
        value = -1.0
    if not (0 <= value < 2**DAC_BITS and value.is_integer()):
        raise InputError(
            f"{path}, line {line}: {cell[:40]!r} is not a DAC code. Scale each value to a whole "
            f"number from 0 to {2**DAC_BITS - 1}."
        )
    return int(value)

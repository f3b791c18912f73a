"""Files that grow during an experiment, and must survive its worst ending."""

import json
import os
import tempfile
import time
from pathlib import Path

from ..spec.errors import InputError

_SYNC_S = 0.5
_RECORDING_FILES = ("events.csv", "ttl.csv", "stream.bin", "summary.json", "report.html")


class Journal:
    """A new file that is only appended to. It never replaces one.

    Each `append` reaches the system at once and in one piece, so a killed process loses nothing.
    Call it often, even with no data: it also syncs to the disk twice a second, against power cuts.
    """

    def __init__(self, path: Path, header: str = "") -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(
                f"cannot create {path}: {error.strerror}. Choose another -o."
            ) from None
        self._size, self._synced_size, self._synced_at = 0, 0, time.monotonic()
        self.append(header)

    def append(self, data: str | bytes) -> None:
        rest = data.encode() if isinstance(data, str) else data
        size = self._size + len(rest)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:  # a full disk must not leave half a row
            self._file.truncate(self._size)
            self._file.seek(self._size)
            raise
        self._size = size
        if size != self._synced_size and time.monotonic() - self._synced_at > _SYNC_S:
            os.fsync(self._file.fileno())
            self._synced_size, self._synced_at = size, time.monotonic()

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                os.fsync(self._file.fileno())


def check_unused(folder: Path, *more: str) -> None:
    """Raise `InputError` if a recording into `folder` would replace anything, or fail."""
    for name in (*_RECORDING_FILES, *more):
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder} already holds {name}, and a recording never overwrites. "
                "Give a new folder with -o."
            )
    try:
        nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"cannot write into {folder}: {error.strerror}. Choose another -o."
        ) from None


def holds_a_recording(folder: Path) -> bool:
    try:
        return "recording" in json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError, TypeError):
        return False

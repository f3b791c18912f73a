"""A table that is written as its rows come, and that ends in time order."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..journal import Journal
from ..results import staged_folder
from . import in_pieces
from .store import EventStore

Rows = NDArray[np.void]


class EventLog:
    """Rows of `dtype`, which has `time_s` and `channel`. `lines` gives their text.

    Those of a `live` run wait on the same disk as the table, so that no other can end the run.
    """

    def __init__(
        self, path: Path, header: str, lines: Callable[[Rows], str], dtype: np.dtype, *, live: bool
    ) -> None:
        self._path, self._header, self._lines = path, header, lines
        self._journal = Journal(path, header)
        self._store = EventStore(dtype, path.parent if live else None)
        self._last, self._ordered = np.empty(0, dtype), True
        self.count = 0

    def append(self, rows: Rows) -> None:
        self._journal.append(self._lines(rows))
        if len(rows):
            self.count += len(rows)
            both, self._last = np.concatenate([self._last, rows]), rows[-1:]
            later, higher = np.diff(both["time_s"]), np.diff(both["channel"])
            self._ordered &= not ((later < 0) | (later == 0) & (higher < 0)).any()
            self._store.add(rows)

    def close(self) -> None:
        self._journal.close()

    def finish(self, amend: Callable[[Rows], Rows] | None = None) -> Rows:
        """All the rows. If they were out of order or are amended, the table is written again."""
        with self._store:
            rows = self._store.finish()
        if amend:
            rows = amend(rows)
        if amend or not self._ordered:
            with (
                staged_folder(self._path.parent, beside_recording=True) as stage,
                (stage / self._path.name).open("w", encoding="ascii", newline="") as file,
            ):
                file.write(self._header)
                file.writelines(map(self._lines, in_pieces(rows)))
                file.flush()
                os.fsync(file.fileno())
        return rows

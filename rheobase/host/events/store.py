"""A run's events in time order, in memory that does not grow with their number."""

import tempfile
from pathlib import Path
from typing import IO, Self

import numpy as np

from . import EVENT, Events, MappedEvents, in_pieces, in_time_order

_HELD = 50_000  # the latest events stay in memory, so that stragglers can be sorted in


class EventStore:
    """Takes rows with a time and a channel, in nearly the right order.

    All but the latest go to a temporary file, in `folder` if that is given.
    """

    def __init__(self, dtype: np.dtype = EVENT, folder: Path | None = None) -> None:
        self._dtype, self._folder = dtype, folder
        self._held, self._count = [np.empty(0, dtype)], 0
        self._file: IO[bytes] | None = None
        self._last_written, self._ordered = (-np.inf, 0), True

    def add(self, events: Events) -> None:
        if len(events):
            self._held.append(events)
            self._count += len(events)
        if self._count > 2 * _HELD:
            self._write(keep=_HELD)

    def finish(self) -> Events:
        """All the events. A large array maps the file: read it with `in_pieces`."""
        if self._file is None:
            return in_time_order(np.concatenate(self._held))
        self._write(keep=0).flush()
        mapped = MappedEvents(self._file.fileno(), 0)
        events = np.ndarray(len(mapped) // self._dtype.itemsize, self._dtype, mapped)
        return events if self._ordered else in_time_order(events)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if self._file is not None:
            self._file.close()

    def _write(self, keep: int) -> IO[bytes]:
        self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        old, new = np.split(in_time_order(np.concatenate(self._held)), [self._count - keep])
        first, last = old[["time_s", "channel"]][[0, -1]].tolist()
        self._ordered &= first >= self._last_written
        self._file.write(old.tobytes())
        self._held, self._count, self._last_written = [new], keep, last
        return self._file


def excerpts(events: Events, most: int, stretches: int = 4) -> Events:
    """All the events, or `most` of them in unbroken stretches spread through the run."""
    if len(events) <= most:
        return events
    length = most // stretches
    starts = np.linspace(0, len(events) - length, stretches).astype(int)
    return np.concatenate([piece for at in starts for piece in in_pieces(events[at : at + length])])

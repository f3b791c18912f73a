"""A file for each channel, made of stamped records, as Neuralynx and Open Ephys write them."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....spec.errors import InputError
from ..recording import Block, Recording
from ..stored import Records
from ..timing import jumps_between, measured_rate, with_jumps


@dataclass(frozen=True)
class RecordFormat:
    """Records have `timestamp` and `samples`. The field `count` says how many of those are real."""

    kind: str
    fields: list
    header_bytes: int
    count: str


def in_channel_order(paths: Sequence[Path]) -> list[Path]:
    """CSC2 before CSC10."""
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(12), path.name))


def open_channel_files(
    paths: Sequence[Path], names: Sequence[str], form: RecordFormat, rate_hz: float, tick_s: float
) -> Recording:
    """The channels side by side, as far as the shortest goes. `tick_s` is the stamps' unit."""
    files = [Records(path, form.fields, form.header_bytes) for path in paths]
    kept, (length,) = min(file.count for file in files), files[0].dtype["samples"].shape
    if not kept:
        raise InputError(f"{paths[0]} holds no samples. Check that it was saved or copied whole.")
    index = files[0].fields(["timestamp", form.count])[:kept]
    stamps = index["timestamp"].astype(np.int64)
    for path, file in zip(paths, files, strict=True):
        ends = file.runs([0, kept - 1], 1)["timestamp"].ravel().astype(np.int64)
        if np.abs(ends - stamps[[0, -1]]).max() * tick_s * rate_hz >= 1:
            raise InputError(
                f"{path} and {paths[0].name} do not cover the same times. Give one of the files, "
                "or a folder with only those that were recorded together."
            )
    edges = np.r_[0, np.cumsum(np.minimum(index[form.count], length), dtype=np.int64)]

    def source(start: int, stop: int, channels: Sequence[int]) -> Block:
        first, last = bisect_right(edges, start) - 1, bisect_left(edges, stop)
        real = np.arange(length) < np.diff(edges[first : last + 1])[:, np.newaxis]
        wanted = slice(start - edges[first], stop - edges[first])
        columns = [files[each].read(first, last)["samples"][real][wanted] for each in channels]
        return np.stack(columns, axis=1, dtype=float)

    filled = np.diff(edges) > 0
    starts, stamps_s = edges[:-1][filled], (stamps - stamps[0])[filled] * tick_s
    true_hz = measured_rate(starts, stamps_s, rate_hz)
    shape = int(edges[-1]), tuple(range(len(files))), source
    recording = Recording(paths[0].name, form.kind, true_hz, *shape, names=tuple(names))
    if true_hz != rate_hz:
        note = f"The header says {rate_hz:.9g} Hz; the time stamps' {true_hz:.9g} Hz is used."
        recording = recording.noted(note)
    recording = with_jumps(recording, jumps_between(starts, stamps_s, true_hz))
    recording = recording.starting_at(stamps[0] * tick_s)
    whole = all(file.count == kept and not file.spare for file in files)
    return recording if whole else recording.cut_short()

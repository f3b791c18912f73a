"""`export` and `align`: a finished run, for other programs and other clocks."""

import json
import zipfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..host import nwb, sync
from ..host.events import HEADER
from ..host.events.table import read_event_table, read_written
from ..host.results import staged_file
from ..host.sortings import write_npz
from ..spec.errors import InputError
from .common import PathLike, Result, optional_path


def export(results: PathLike | Result, output: PathLike) -> Path:
    """Write a `simulate` or `record` run for other programs, and return the path.

    results
        The run's folder, or what the call returned.
    output
        A name ending in `.npz`, for SpikeInterface's `read_npz_sorting`, or in `.nwb`, which needs
        the `nwb` extra and also gets the signal, the trains and the digital inputs. A unit's id
        is 1000 × channel + unit.

    Raises `InputError`, and then leaves `output` as it was.
    """
    folder, path = _folder(results), optional_path(output) or Path()
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".nwb"):
        raise InputError(f"end the name {path} in .npz, for SpikeInterface, or in .nwb.")
    summary = _summary(folder)
    events, started = (
        read_written(folder / "events.csv", HEADER, read_event_table),
        _started(folder, summary),
    )
    if path.is_file():
        _check_replaceable(path, folder, started if suffix == ".nwb" else None)
    with staged_file(path) as stage:
        if suffix == ".npz":
            write_npz(stage, events, summary)
        else:
            nwb.write_nwb(stage, folder, events, summary, started)
    return path


def align(results: PathLike | Result, edges_s: ArrayLike) -> sync.Alignment:
    """Map between a recording's seconds and those of a system that saw the board's `sync_out`.

    edges_s
        The times of its rises and falls alike, in that system's seconds. They may begin and end
        anywhere, and span other runs. Words with a missing, false or late edge are passed over.

    The result has `to_run`, `to_other` and `error_s`. Raises `InputError`.
    """
    folder = _folder(results)
    if not (code := _summary(folder).get("recording", {}).get("sync")):
        raise InputError(f"{folder} holds no recording from a board with sync_out.")
    return sync.decode(edges_s, code["slot_s"], code["tag"])


def _folder(results: PathLike | Result) -> Path:
    return results.folder if isinstance(results, Result) else optional_path(results) or Path()


def _check_replaceable(path: Path, folder: Path, started: datetime | None) -> None:
    """Recordings share the suffixes of spike trains."""
    import h5py

    ours = not path.stat().st_size
    if h5py.is_hdf5(path):
        file: Any
        with h5py.File(path) as file:
            ours = nwb.DESCRIPTION in str(np.array(file.get("session_description")))
            if ours and nwb.holds_more(file, folder, started):
                raise InputError(
                    f"{path} holds a signal or later work that was not written by export from "
                    f"{folder}. Choose another name."
                )
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            ours = "spike_labels_seg0.npy" in archive.namelist()
    if not ours:
        raise InputError(f"{path} exists, and was not written by export. Choose another name.")


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        summary = None
    if not isinstance(summary, dict) or not {"design", "parameters", "events"} <= summary.keys():
        raise InputError(f"{folder} holds no run's events. Name a folder that sim or record wrote.")
    return summary


def _started(folder: Path, summary: dict[str, Any]) -> datetime:
    """When a board's run began, even if it was joined later. A replay knows only when it ran."""
    live = summary.get("recording", {})
    if started := live.get("started"):
        return datetime.fromisoformat(started) - timedelta(seconds=live.get("from_s") or 0)
    return datetime.fromtimestamp((folder / "summary.json").stat().st_mtime).astimezone()

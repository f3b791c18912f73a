"""`export`."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

from ..host.events.table import read_event_table
from ..host.results import staged_file
from ..host.sortings import is_sorting, write_npz, write_nwb
from ..spec.errors import InputError
from .common import PathLike, Result, optional_path


def export(results: PathLike | Result, output: PathLike) -> Path:
    """Write the events of a `simulate` or `record` run as spike trains, and return the path.

    results
        The run's folder, or what the call returned.
    output
        A name ending in `.npz`, for SpikeInterface's `read_npz_sorting`, or in `.nwb`, which needs
        the `nwb` extra. A unit's id is 1000 × channel + unit.

    Raises `InputError`, and then leaves `output` as it was.
    """
    folder = results.folder if isinstance(results, Result) else optional_path(results) or Path()
    path = optional_path(output) or Path()
    suffix = path.suffix.lower()
    if suffix not in (".npz", ".nwb"):
        raise InputError(f"end the name {path} in .npz, for SpikeInterface, or in .nwb.")
    summary = _summary(folder)
    events = read_event_table(folder / "events.csv").events
    if path.is_file() and not is_sorting(path):
        raise InputError(f"{path} exists, and was not written by export. Choose another name.")
    with staged_file(path) as stage:
        if suffix == ".npz":
            write_npz(stage, events, summary)
        else:
            write_nwb(stage, events, summary, _started(folder, summary))
    return path


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        summary = None
    if not isinstance(summary, dict) or not {"design", "parameters", "events"} <= summary.keys():
        raise InputError(f"{folder} holds no run's events. Name a folder that sim or record wrote.")
    return summary


def _started(folder: Path, summary: dict[str, Any]) -> datetime:
    """When a board was recorded from. A replay knows only when it ran."""
    if started := summary.get("recording", {}).get("started"):
        return datetime.fromisoformat(started)
    return datetime.fromtimestamp((folder / "summary.json").stat().st_mtime).astimezone()

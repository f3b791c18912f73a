"""Reading the sorting of a recording, whichever tool made it."""

from pathlib import Path
from typing import Any

from ...spec.errors import InputError
from ..recordings import Recording
from .extractor import is_sorting, read_extractor
from .phy import read_phy
from .sorting import Sorting, name_on_channel
from .table import from_events, read_table

__all__ = ["Sorting", "from_events", "name_on_channel", "open_sorting"]


def open_sorting(source: Any, recording: Recording) -> Sorting:
    """From an event table, a Phy or Kilosort folder, or a SpikeInterface sorting.

    `recording` is whole and at its own rate. Raises `InputError`.
    """
    if is_sorting(source):
        return read_extractor(source, recording)
    if not isinstance(source, Path):
        raise InputError(
            f"a sorting is a path or a SpikeInterface sorting, not a {type(source).__name__}."
        )
    if source.name in ("params.py", "spike_times.npy", "spike_clusters.npy") and source.exists():
        source = source.parent
    return read_phy(source, recording) if source.is_dir() else read_table(source, recording)

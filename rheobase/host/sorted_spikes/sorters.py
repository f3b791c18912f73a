"""Running one of SpikeInterface's offline sorters."""

import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...spec.errors import ToolError, unknown_name
from ..recordings.digitize import Digitized
from ..recordings.extractor import is_extractor
from ..recordings.recording import spans
from .extractor import read_extractor
from .sorting import Sorting

_INSTALL = 'pip install ".[sorters]" in the checkout'
_PITCH_UM = 20
_NO_PROBE = (
    f"The recording has no probe, so the sorter took its channels as two columns, {_PITCH_UM} µm "
    "apart and in their order. That suits a tetrode. Sort another layout with its own map."
)


def check_sorter(name: str) -> None:
    """Raise unless it can be run here."""
    try:
        from spikeinterface.sorters import sorter_dict
    except ImportError:
        raise ToolError(f"--sorter needs SpikeInterface: {_INSTALL}.") from None
    if name not in sorter_dict:
        raise unknown_name("sorter", name, sorter_dict)
    if not sorter_dict[name].is_installed():
        how = " ".join(sorter_dict[name].installation_mesg.split())
        raise ToolError(f"the sorter {name} is not installed. {how}")


def locations_in(source: Any, channels: Sequence[int]) -> Any:
    """Where these channels are in µm, if `source` is a SpikeInterface recording with a probe."""
    known = is_extractor(source) and source.has_probe()
    return source.get_channel_locations()[list(channels)] if known else None


def run_sorter(
    name: str, signal: Digitized, locations: Any, table: Path, progress: Callable[[float], None]
) -> Sorting:
    """On a scratch copy of `signal`. Its spikes are saved in `table`."""
    from spikeinterface import core, sorters

    played, count = signal.recording, len(signal.gain)
    notes = (f"{name} sorted it, and nobody has curated its units.",)
    if locations is None:
        locations = _PITCH_UM * np.transpose(np.divmod(range(count), 2))[:, ::-1]
        notes += (_NO_PROBE,) if count > 1 else ()
    with tempfile.TemporaryDirectory(prefix="rheobase-", ignore_cleanup_errors=True) as scratch:
        with (path := Path(scratch, "signal.raw")).open("wb") as file:
            for span in spans(0, played.frames, count):
                (signal.read(*span) / signal.gain).astype("<f4").tofile(file)
                progress(span[1] / played.frames)
        copy: Any = core.read_binary(path, played.rate_hz, "<f4", count)
        copy.set_dummy_probe_from_locations(np.asarray(locations, float))
        try:
            with redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
                found = sorters.run_sorter(name, copy, str(Path(scratch, "sorter")))
        except Exception as error:  # each sorter fails in its own way
            log = str(error).strip()[-2000:]
            hint = f" For SpikeInterface's own: {_INSTALL}." if "No module named" in log else ""
            raise ToolError(f"the sorter {name} failed.{hint}\n{log}") from error
        sorting = read_extractor(found, played, f"the sorting by {name}")
    rows = sorting.events()[["time_s", "unit"]].tolist()
    table.write_text("time_s,unit\n" + "".join(f"{t:.6f},{u}\n" for t, u in rows), "ascii")
    return replace(sorting, notes=(*notes, *sorting.notes))

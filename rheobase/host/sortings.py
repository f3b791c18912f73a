"""A run's events as spike trains, in the files that SpikeInterface and NWB tools open."""

import json
import uuid
import zipfile
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spec.errors import InputError
from .events import Events, in_pieces

Summary = Mapping[str, Any]

_DESCRIPTION = "Events of the Rheobase design"
_ADDED_LATER = ("acquisition", "processing", "analysis")
_UNITS_A_CHANNEL = 1000
_CLOCK_HZ = 1e6  # of `events.csv`, for events that came from no recording


def is_sorting(path: Path) -> bool:
    """Whether replacing the file loses nothing but spike trains. Recordings share its suffixes."""
    import h5py

    if h5py.is_hdf5(path):
        file: Any
        with h5py.File(path) as file:
            ours = _DESCRIPTION in str(np.array(file.get("session_description")))
            return ours and not any(len(file.get(each, ())) for each in _ADDED_LATER)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return "spike_labels_seg0.npy" in archive.namelist()
    return not path.stat().st_size


def write_npz(path: Path, events: Events, summary: Summary) -> None:
    """For `read_npz_sorting`. Spikes are frames of the input, so the two can be used together."""
    source = summary.get("input", {})
    rate_hz = source.get("rate_hz") or summary["parameters"].get("rate_hz") or _CLOCK_HZ
    last = round(source["seconds"] * rate_hz) - 1 if "rate_hz" in source else None
    starts, ends = _gaps(summary).T
    skipped, ids = np.r_[0, np.cumsum(ends - starts)], _numbering(events)

    def frames(piece: Events) -> NDArray:
        played = piece["time_s"] - skipped[np.searchsorted(starts, piece["time_s"], "right")]
        return np.rint(played * rate_hz).clip(0, last)

    units = sorted({unit for piece in in_pieces(events) for unit in np.unique(ids(piece))})
    small = {"unit_ids": units, "num_segment": [1], "sampling_frequency": [float(rate_hz)]}
    with zipfile.ZipFile(path, "w") as archive:
        for name, values in small.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, np.array(values, None if values else np.int64))
        # In pieces, since there may be more events than fit in memory.
        header = {"descr": "<i8", "fortran_order": False, "shape": (len(events),)}
        for name, column in (("spike_indexes_seg0", frames), ("spike_labels_seg0", ids)):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.lib.format.write_array_header_1_0(file, header)
                for piece in in_pieces(events):
                    file.write(column(piece).astype("<i8").tobytes())


def write_nwb(path: Path, events: Events, summary: Summary, started: datetime) -> None:
    """A `units` table, with each unit's channel and label and the times that were observed."""
    try:
        from pynwb import NWBHDF5IO, NWBFile
    except ImportError:
        raise InputError("NWB needs an extra package: pip install 'rheobase[nwb]'.") from None

    subject = summary.get("input", {}).get("name", "a device")
    content: Any = NWBFile(
        session_description=f"{_DESCRIPTION} {summary['design']} on {subject!a}",
        identifier=str(uuid.uuid4()),
        session_start_time=started,
        notes=json.dumps(_notes(summary)),
    )
    content.units = _units(events, _observed(events, summary))
    file: Any
    with NWBHDF5IO(path=str(path), mode="w") as file:
        file.write(container=content)


def _notes(summary: Summary) -> dict[str, Any]:
    """A board's `parameters` are its bitstream's, so the run's registers take their place."""
    notes = {key: summary.get(key) for key in ("parameters", "backend", "warnings")}
    live, parameters = summary.get("recording", {}), dict(summary["parameters"])
    for name in parameters.keys() & live.get("registers", {}).keys():
        values = np.round(np.ravel(live["registers"][name]), 9).tolist()
        parameters[name] = values[0] if len(set(values)) == 1 else values
    more = {key: live[key] for key in ("registers", "changes", "armings") if key in live}
    return notes | {"parameters": parameters} | more


def _units(events: Events, observed: NDArray[np.float64]) -> Any:
    from hdmf.common import VectorData, VectorIndex
    from pynwb.misc import Units

    def ragged(name: str, description: str, data: NDArray, lengths: NDArray) -> list[Any]:
        values = VectorData(name=name, description=description, data=data)
        ends = np.cumsum(lengths, dtype=np.uint64)
        return [values, VectorIndex(name=f"{name}_index", data=ends, target=values)]

    all_ids = _numbering(events)(events)
    ids, firsts, counts = np.unique(all_ids, return_index=True, return_counts=True)
    times = events["time_s"][np.argsort(all_ids, kind="stable")]
    spans = np.tile(observed, (len(ids), 1)), np.full(len(ids), len(observed))
    labels = {"channel": "the input's channel, from 0", "unit": "the hardware's label"}
    columns = [
        *ragged("spike_times", "the hardware's stamps, in seconds", times, counts),
        *ragged("obs_intervals", "when the channel was observed", *spans),
        *(VectorData(name=k, description=v, data=events[k][firsts]) for k, v in labels.items()),
    ]
    description = "One row for each unit of each channel"
    return Units(name="units", description=description, id=ids, columns=columns)


def _numbering(events: Events) -> Callable[[Events], NDArray[np.int64]]:
    """Ids are 1000 × channel + unit, with a higher power of ten only if a unit needs it."""
    highest = max((piece["unit"].max() for piece in in_pieces(events)), default=0)
    room = max(_UNITS_A_CHANNEL, 10 ** len(str(highest)))
    return lambda piece: piece["channel"].astype(np.int64) * room + piece["unit"]


def _gaps(summary: Summary) -> NDArray[np.float64]:
    return np.array(summary.get("input", {}).get("gaps", []), float).reshape(-1, 2)


def _observed(events: Events, summary: Summary) -> NDArray[np.float64]:
    gaps, live = _gaps(summary), summary.get("recording", {})
    seconds = summary.get("input", live).get("seconds", 0) + np.diff(gaps).sum()
    end_s = max(seconds, events["time_s"].max(initial=0))
    return np.r_[live.get("from_s") or 0, gaps.ravel(), end_s].reshape(-1, 2)

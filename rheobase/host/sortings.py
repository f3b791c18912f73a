"""A run's events as spike trains, in the file that SpikeInterface opens."""

import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .events import Events, in_pieces

Summary = Mapping[str, Any]

_UNITS_A_CHANNEL = 1000
_CLOCK_HZ = 1e6  # of `events.csv`, for events that came from no recording


def write_npz(path: Path, events: Events, summary: Summary) -> None:
    """For `read_npz_sorting`. Spikes are frames of the input, so the two can be used together."""
    source, rate_hz = summary.get("input", {}), frame_rate(summary)
    last = round(source["seconds"] * rate_hz) - 1 if "rate_hz" in source else None
    starts, ends = gaps_of(summary).T
    skipped, ids = np.r_[0, np.cumsum(ends - starts)], unit_ids(events)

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


def unit_ids(events: Events) -> Callable[[Events], NDArray[np.int64]]:
    """Ids are 1000 × channel + unit, with a higher power of ten only if a unit needs it."""
    highest = max((piece["unit"].max() for piece in in_pieces(events)), default=0)
    room = max(_UNITS_A_CHANNEL, 10 ** len(str(highest)))
    return lambda piece: piece["channel"].astype(np.int64) * room + piece["unit"]


def gaps_of(summary: Summary) -> NDArray[np.float64]:
    return np.array(summary.get("input", {}).get("gaps", []), float).reshape(-1, 2)


def frame_rate(summary: Summary) -> float:
    """At which spikes are counted: the input's, or else the design's."""
    rate_hz = summary.get("input", {}).get("rate_hz") or summary["parameters"].get("rate_hz")
    return rate_hz or _CLOCK_HZ

"""Multi Channel Systems: MC_DataTool's `.raw` with a header, and the DataManager's HDF5."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from neo.rawio.rawmcsrawio import parse_mcs_raw_header

from ..arrays import from_array, in_microvolts
from ..raw import interleaved
from ..recording import Recording
from ..stored import Hdf5Array
from ..streams import Band, Stream
from ..timing import jumps_between, with_jumps

_KIND = "Multi Channel Systems"


def streams(path: Path) -> list[Stream]:
    return _hdf5_streams(path) if h5py.is_hdf5(path) else _raw_streams(path)


def _raw_streams(path: Path) -> list[Stream]:
    header = parse_mcs_raw_header(path)
    names, rate_hz = header["channel_names"], header["sampling_rate"]
    dtype = "<u2" if header["adc_zero"] else "<i2"  # the export offers both
    whole = interleaved(path, _KIND, rate_hz, dtype, len(names), header["header_size"])
    whole = replace(whole, names=tuple(names))

    def opened(prefix: str) -> Recording:
        part = whole.renumbered([at for at, name in enumerate(names) if name[:2] == prefix])
        if prefix in ("An", "Di"):  # the header's gain is the electrodes'
            return part
        scale = header["signal_gain"], header["signal_offset"], header["signal_units"]
        return in_microvolts(part, *scale)

    bands = {"El": Band.WIDE, "An": Band.AUXILIARY, "Di": Band.AUXILIARY}
    return [
        Stream(prefix, rate_hz, partial(opened, prefix), bands.get(prefix, Band.FILTERED))
        for prefix in dict.fromkeys(name[:2] for name in names)
    ]


def _hdf5_streams(path: Path) -> list[Stream]:
    found = []
    with h5py.File(path) as file:
        takes: Any = file["Data"]
        for take, contents in takes.items():
            for name, group in contents.get("AnalogStream", {}).items():
                kind, label = (_text(group.attrs.get(key, "")) for key in ("DataSubType", "Label"))
                band = Band.FILTERED if "filter" in label.lower() else Band.WIDE
                band = band if kind == "Electrode" else Band.AUXILIARY
                rate_hz = 1e6 / int(group["InfoChannel"][0]["Tick"])
                opener = partial(_open_hdf5, path, group.name, rate_hz)
                found.append(Stream(f"{take}/{name}", rate_hz, opener, band))
    return found


def _open_hdf5(path: Path, name: str, rate_hz: float) -> Recording:
    with h5py.File(path) as file:
        group: Any = file[name]
        samples = Hdf5Array(group["ChannelData"])
        info = np.sort(group["InfoChannel"][()], order="RowIndex")
        starts_us, first_frames, _ = group["ChannelDataTimeStamps"][()].T
    recording = from_array(path.name, _KIND, rate_hz, samples, time_axis=1)
    recording = replace(recording, names=tuple(map(_text, info["Label"])))
    gain = info["ConversionFactor"] * 10.0 ** info["Exponent"]
    units = list(map(_text, info["Unit"]))
    recording = in_microvolts(recording, gain, -gain * info["ADZero"], units)
    recording = recording.starting_at(starts_us[0] / 1e6)
    return with_jumps(recording, jumps_between(first_frames, starts_us / 1e6, rate_hz))


def _text(value: bytes | str) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

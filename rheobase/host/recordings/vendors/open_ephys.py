"""Open Ephys: the binary format, which `structure.oebin` describes, and `.continuous` files."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.openephysrawio import HEADER_SIZE, continuous_dtype, read_file_header

from ..arrays import in_microvolts, open_npy
from ..raw import interleaved
from ..recording import Layout, Recording
from ..streams import Band, Stream
from ..timing import find_jumps, joined, with_jumps
from .channel_files import RecordFormat, in_channel_order, open_channel_files

_KIND = "Open Ephys"
_LEGACY = RecordFormat(_KIND, continuous_dtype, HEADER_SIZE, "nb_sample")
_AUXILIARY = re.compile(r"AUX|ADC|SYNC|^AI\d", re.IGNORECASE)
_STRUCTURE = "structure.oebin"
_PLACES = ("", "*/", "*/recording*/", "*/*/recording*/", "signal/*/*/recording*/")

_Part = tuple[Path, dict[str, Any]]  # a stream's folder, and its entry in the structure


def streams(path: Path) -> list[Stream]:
    if path.suffix == ".continuous":
        return _legacy_streams([path])
    if path.suffix == ".dat":
        folder = path.absolute().parent
        return _binary_streams([folder.parents[1] / _STRUCTURE], only=folder)
    if not path.is_dir():
        return _binary_streams([path])
    structures = [each for place in _PLACES for each in path.glob(place + _STRUCTURE)]
    if structures:
        # By length first, so that recording10 follows recording9.
        return _binary_streams(sorted(structures, key=lambda each: (len(str(each)), each)))
    return _legacy_streams(in_channel_order(list(path.glob("*.continuous"))))


def _binary_streams(structures: list[Path], only: Path | None = None) -> list[Stream]:
    """The recordings of one experiment share a clock, so they are the parts of one stream."""
    experiments = {each.absolute().parents[1] for each in structures}
    parts: dict[tuple[str, str], list[_Part]] = defaultdict(list)
    for structure in structures:
        experiment = structure.absolute().parents[1]
        prefix = f"{experiment.parent.name}/{experiment.name}/" if len(experiments) > 1 else ""
        for entry in json.loads(structure.read_bytes())["continuous"]:
            folder = structure.parent / "continuous" / entry["folder_name"]
            if only in (None, folder) and (folder / "continuous.dat").exists():
                for role in dict.fromkeys(map(_role, entry["channels"])):
                    parts[prefix + folder.name, role].append((folder, entry))
    return [
        Stream(
            f"{name}-{role}" if role else name,
            float(found[0][1]["sample_rate"]),
            partial(_open_binary, found, role),
            Band.AUXILIARY if role else Band.WIDE,
        )
        for (name, role), found in parts.items()
    ]


def _role(channel: dict[str, Any]) -> str:
    """Empty for an electrode. The other channels are stored among them."""
    match = _AUXILIARY.search(channel["channel_name"])
    return match[0].upper().rstrip("0123456789") if match else ""


def _open_binary(parts: list[_Part], role: str) -> Recording:
    return joined([_binary_part(folder, entry, role) for folder, entry in parts])


def _binary_part(folder: Path, entry: dict[str, Any], role: str) -> tuple[float, Recording]:
    rate_hz, channels = float(entry["sample_rate"]), entry["channels"]
    recording = interleaved(folder / "continuous.dat", _KIND, rate_hz, "<i2", len(channels))
    recording = replace(recording, names=tuple(each["channel_name"] for each in channels))
    columns = [at for at, each in enumerate(channels) if _role(each) == role]
    gains = [channels[at]["bit_volts"] for at in columns]
    units = [channels[at].get("units") or ("V" if role else "uV") for at in columns]
    recording = in_microvolts(recording.renumbered(columns), gains, 0, units)
    if circuit := entry.get("circuit"):
        recording = _as_the_circuit_had_it(recording, circuit)

    # Before version 0.6, the sample numbers were called timestamps.
    files = (folder / name for name in ("sample_numbers.npy", "timestamps.npy"))
    file = next((each for each in files if each.exists()), None)
    try:
        numbers = open_npy(file, Layout(rate_hz)) if file else None
    except ValueError:  # after a crash, its header says that it is empty
        numbers = None
    if numbers is None or "int" not in numbers.kind or not numbers.frames:
        return 0, recording.warned(f"{folder.name} has no sample numbers, so a gap would not show.")

    def stamps_s(start: int, stop: int) -> np.ndarray:
        return numbers.read(start, stop)[:, 0] / rate_hz

    return stamps_s(0, 1)[0], with_jumps(recording, find_jumps(stamps_s, numbers.frames, rate_hz))


def _as_the_circuit_had_it(recording: Recording, circuit: dict[str, Any]) -> Recording:
    """What `record --signal` saved keeps the device's channel numbers, and its counts."""
    columns = dict(zip(map(int, circuit["channels"]), recording.channels, strict=True))
    plain = recording.source
    return replace(
        recording,
        channels=tuple(columns),
        source=lambda start, stop, wanted: plain(start, stop, [columns[each] for each in wanted]),
        names=(),
        circuit_count=(int(circuit["width"]), float(circuit["count"])),
    )


def _legacy_streams(paths: list[Path]) -> list[Stream]:
    """Files whose names differ only in the channel's number, as 100_CH1 and 100_CH2 do."""
    groups: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        stem, numbered = re.subn(r"(CH|AUX|ADC|AP|LFP)\d+", r"\1", path.stem)
        groups[stem if numbered else re.sub(r"_\d+", "", stem, count=1)].append(path)
    return [
        Stream(
            name,
            read_file_header(files[0])["sampleRate"],
            partial(_open_legacy, files, "V" if _AUXILIARY.search(name) else "uV"),
            Band.AUXILIARY if _AUXILIARY.search(name) else Band.WIDE,
        )
        for name, files in groups.items()
    ]


def _open_legacy(paths: list[Path], unit: str) -> Recording:
    headers = [read_file_header(path) for path in paths]
    names, rate_hz = [path.stem for path in paths], headers[0]["sampleRate"]
    recording = open_channel_files(paths, names, _LEGACY, rate_hz, tick_s=1 / rate_hz)
    return in_microvolts(recording, [header["bitVolts"] for header in headers], 0, unit)

"""SpikeGLX: a `.bin` with its `.meta`, or a run's folder, whose triggers are joined."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from neo.rawio.spikeglxrawio import extract_stream_info, read_meta_file

from ..arrays import in_microvolts
from ..raw import interleaved
from ..recording import Recording
from ..streams import Band, Stream
from ..timing import joined

_DIGITAL = ("SY", "XD")

_Part = tuple[Path, dict[str, Any]]


def streams(path: Path) -> list[Stream]:
    metas = [path.with_suffix(".meta")]
    if path.is_dir():
        metas = sorted([*path.glob("*.meta"), *path.glob("*/*.meta")])
    files = [(meta.with_suffix(".bin"), meta) for meta in metas]
    parts = [
        (file, extract_stream_info(m, read_meta_file(m))) for file, m in files if file.exists()
    ]
    runs = {_run(info) for _, info in parts}
    groups: dict[tuple[str, bool], list[_Part]] = defaultdict(list)
    for file, info in parts:
        name = (f"{_run(info)}/" if len(runs) > 1 else "") + info["stream_name"]
        for digital in sorted({each.startswith(_DIGITAL) for each in info["channel_names"]}):
            groups[name, digital].append((file, info))
    return [
        Stream(
            name + ("-SYNC" if digital else ""),
            found[0][1]["sampling_rate"],
            partial(_open, found, digital),
            Band.WIDE if found[0][1]["device_kind"] == "imec" and not digital else Band.AUXILIARY,
        )
        for (name, digital), found in groups.items()
    ]


def _run(info: dict[str, Any]) -> str:
    """The run and the gate. CatGT's output repeats its triggers, so it is a run of its own."""
    stem = info["fname"].split(".")[0]
    return stem.removesuffix(f"_t{info['trigger_num']}") if info["trigger_num"] != "cat" else stem


def _open(parts: list[_Part], digital: bool) -> Recording:
    opened = [_part(file, info, digital) for file, info in parts]
    return joined(sorted(opened, key=lambda part: part[0]))


def _part(file: Path, info: dict[str, Any], digital: bool) -> tuple[float, Recording]:
    rate_hz, names, meta = info["sampling_rate"], info["channel_names"], info["meta"]
    recording = interleaved(file, "SpikeGLX", rate_hz, "<i2", info["num_chan"])
    if not recording.warnings and file.stat().st_size < int(meta.get("fileSizeBytes", 0)):
        recording = recording.cut_short()
    columns = [at for at, name in enumerate(names) if name.startswith(_DIGITAL) == digital]
    recording = replace(recording, names=tuple(names)).renumbered(columns)
    if not digital:
        recording = in_microvolts(recording, info["channel_gains"][columns], 0, info["units"])
    return float(meta.get("firstSample", 0)) / rate_hz, recording

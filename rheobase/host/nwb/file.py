"""Putting the file together. Long arrays are declared first and filled after, piece by piece."""

import json
import re
import uuid
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError
from ..events import Events, edges, in_pieces
from ..events.table import read_written
from ..sortings import Summary, frame_rate, gaps_of, unit_ids
from .signal import SavedSamples
from .trials import Trials

DESCRIPTION = "Events of the Rheobase design"

_SIGNAL = "signal"
_OWN_SERIES = re.compile(rf"{_SIGNAL}|ttl\d+")
_PIECES_AT_ONCE = 16
_CHUNK_SAMPLES = 1 << 19
_ROUNDING_S = 0.51e-6  # of a time in a table

_Key = Callable[[Events], NDArray[Any]]


def holds_more(file: Any, folder: Path, started: datetime | None) -> bool:
    """Whether an open file of ours has what an export of this run would not put back."""
    series = list(file.get("acquisition", ()))
    added = any(len(file.get(each, ())) for each in ("processing", "analysis"))
    if added or not all(map(_OWN_SERIES.fullmatch, series)):
        return True
    same_run = datetime.fromisoformat(file["session_start_time"].asstr()[()]) == started
    return _SIGNAL in series and not (same_run and SavedSamples.find(folder))


def write_nwb(path: Path, folder: Path, events: Events, summary: Summary, start: datetime) -> None:
    """Raises `InputError`."""
    try:
        from pynwb import NWBHDF5IO
    except ImportError:
        raise InputError("NWB needs an extra package: pip install 'rheobase[nwb]'.") from None

    draft = _Draft(folder, events, summary, start)
    file: Any
    with NWBHDF5IO(path=str(path), mode="w") as file:
        file.write(container=draft.content)
        for fill in draft.fillers:
            fill()


class _Draft:
    """The file's `content`, and the `fillers` of its long arrays."""

    def __init__(self, folder: Path, events: Events, summary: Summary, start: datetime) -> None:
        from pynwb import NWBFile

        self._summary, self._source = summary, summary.get("input", {})
        self.fillers: list[Callable[[], None]] = []
        subject = self._source.get("name", "a device")
        self.content: Any = NWBFile(
            session_description=f"{DESCRIPTION} {summary['design']} on {subject!a}",
            identifier=str(uuid.uuid4()),
            session_start_time=start,
            notes=json.dumps(_notes(summary)),
        )
        samples = SavedSamples.find(folder) if "recording" in summary else None
        self._tick_hz = samples.rate_hz if samples else self._source.get("circuit_rate_hz")
        self._tick_hz = self._tick_hz or summary["parameters"].get("rate_hz")
        observed = self._observed(events)
        self._add_units(events, observed)
        if samples:
            self._add_signal(samples)
        if summary.get("ttl", {}).get("edges") or (folder / edges.FILE).exists():
            self._add_lines(read_written(folder / edges.FILE, edges.HEADER, edges.read_levels))
        blanked, end_s = np.empty((0, 2)), observed[-1, 1]
        if "triggers" in summary:
            self._add_trials(trials := Trials(folder, summary), end_s)
            blanked = trials.blanked()
        self._add_invalid_times(blanked, end_s)

    def _with_pauses(self, played_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """From a device's time to that of the recording that was streamed to it."""
        starts, ends = gaps_of(self._summary).T
        skipped = np.r_[0, np.cumsum(ends - starts)]
        return played_s + skipped[np.searchsorted(starts - skipped[:-1], played_s + _ROUNDING_S)]

    def _exact(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """A table's microseconds may lie just before their frame, and then index the one before."""
        if not self._tick_hz:
            return times_s
        framed = np.rint(times_s * self._tick_hz) / self._tick_hz
        return np.where(np.abs(framed - times_s) < _ROUNDING_S, framed, times_s)

    def _observed(self, events: Events) -> NDArray[np.float64]:
        gaps, live = gaps_of(self._summary), self._summary.get("recording", {})
        seconds = (self._source or live).get("seconds", 0) + np.diff(gaps).sum()
        end_s = max(seconds, self._exact(events["time_s"][-1:]).max(initial=0))
        return np.r_[live.get("from_s") or 0, gaps.ravel(), end_s].reshape(-1, 2)

    def _add_units(self, events: Events, observed: NDArray[np.float64]) -> None:
        from hdmf.common import DynamicTableRegion, VectorData, VectorIndex
        from pynwb.misc import Units

        def ragged(values: Any, lengths: Any) -> list[Any]:
            ends = np.cumsum(np.broadcast_to(lengths, len(ids)), dtype=np.uint64)
            return [values, VectorIndex(name=f"{values.name}_index", data=ends, target=values)]

        def column(name: str, description: str, data: Any) -> Any:
            return VectorData(name=name, description=description, data=data)

        key = unit_ids(events)
        ids, counts, firsts = _tally(events, key)
        times = _declared((len(events),), "f8")
        spans = np.tile(observed, (len(ids), 1))
        columns = [
            *ragged(column("spike_times", "the hardware's stamps, in seconds", times), counts),
            *ragged(column("obs_intervals", "when the channel was observed", spans), len(observed)),
            column("channel", "the input's channel, from 0", firsts["channel"].copy()),
            column("unit", "the hardware's label", firsts["unit"].copy()),
        ]
        if self._add_electrodes(firsts["channel"]) and len(ids):
            region = DynamicTableRegion(
                name="electrodes",
                description="the unit's electrode",
                data=np.searchsorted(self._channels, firsts["channel"]),
                table=self.content.electrodes,
            )
            columns += ragged(region, 1)
        self.content.units = Units(
            name="units",
            description="One row for each unit of each channel",
            id=ids,
            columns=columns,
            resolution=1 / float(frame_rate(self._summary)),
        )

        def fill() -> None:
            starts = np.cumsum(counts) - counts
            for row, at, own in _by_key(events, key, ids):
                at += starts[row]
                times.dataset[at : at + len(own)] = self._exact(own["time_s"])

        self.fillers.append(fill)

    def _add_electrodes(self, with_units: NDArray[Any]) -> bool:
        """False for a design that takes no samples."""
        source, p = self._source, self._summary["parameters"]
        if "channels" not in source and "source" not in p:
            return False
        played = source.get("channels", range(p.get("channels", 0)))
        self._channels = np.union1d(played, with_units).astype(int)
        names = dict(zip(source.get("channels", ()), source.get("names", ()), strict=False))
        live = "recording" in self._summary
        origin = f"a board with source={p.get('source')}" if live else "a replayed recording"
        device = self.content.create_device(name="rheobase", description=origin)
        group = self.content.create_electrode_group(
            name="electrodes", description="every channel", location="unknown", device=device
        )
        self.content.add_electrode_column(name="channel_name", description="as in the input")
        for channel in self._channels.tolist():
            name = names.get(channel, f"ch{channel}").replace("\0", "")
            name = name.encode(errors="replace").decode()
            self.content.add_electrode(
                id=channel, group=group, location="unknown", channel_name=name
            )
        return True

    def _add_signal(self, samples: SavedSamples) -> None:
        from pynwb.ecephys import ElectricalSeries

        # A streamed recording's channels have their own numbers in the tables, and its pauses.
        known = (self._source.get(each, ()) for each in ("device_channels", "channels"))
        numbers = dict(zip(*known, strict=False))
        channels = [numbers.get(each, each) for each in samples.channels]
        for channel in sorted(set(channels) - set(self._channels.tolist())):
            group = self.content.electrode_groups["electrodes"]
            self.content.add_electrode(
                id=channel, group=group, location="unknown", channel_name=f"ch{channel}"
            )
        rows = list(self.content.electrodes.id[:])
        even = samples.unbroken and not len(gaps_of(self._summary))

        chunk = max(min(samples.frames, _CHUNK_SAMPLES // len(channels)), 1), len(channels)
        packing = {"chunks": chunk, "compression": "gzip", "compression_opts": 1, "shuffle": True}
        data = _declared((samples.frames, len(channels)), "i2", **packing)
        stamps = None if even else _declared(data.shape[:1], "f8")
        regular = {"starting_time": samples.first / samples.rate_hz, "rate": samples.rate_hz}
        scale = "" if samples.in_microvolts else " Their size is not known, and stands as 1 µV."
        series = ElectricalSeries(
            name=_SIGNAL,
            description=f"The counts that the circuit got, before any filter or blanking.{scale}",
            data=data,
            electrodes=self.content.create_electrode_table_region(
                [rows.index(each) for each in channels], "the saved channels"
            ),
            conversion=samples.count * 1e-6,
            **(regular if stamps is None else {"timestamps": stamps}),
        )
        self.content.add_acquisition(series)

        def fill() -> None:
            for at, frames, block in samples.blocks(chunk[0]):
                data.dataset[at : at + len(block)] = block
                if stamps is not None:
                    stamps.dataset[at : at + len(block)] = self._with_pauses(
                        frames / samples.rate_hz
                    )

        self.fillers.append(fill)

    def _add_lines(self, every: Events) -> None:
        from pynwb import TimeSeries

        def key(piece: Events) -> NDArray[Any]:
            return piece["channel"]

        joined = self._summary.get("recording", {}).get("from_s")
        before = "Its level before the first is not known." if joined else "It starts low."
        lines, counts, _ = _tally(every, key)
        arrays = [(_declared((n,), "u1"), _declared((n,), "f8")) for n in counts.tolist()]
        for line, (levels, times) in zip(lines.tolist(), arrays, strict=True):
            description = f"The level of digital input {line} from each edge on. {before}"
            series = TimeSeries(
                name=f"ttl{line}",
                description=description,
                data=levels,
                timestamps=times,
                unit="n.a.",
                continuity="step",
            )
            self.content.add_acquisition(series)

        def fill() -> None:
            for row, at, own in _by_key(every, key, lines):
                levels, times = arrays[row]
                levels.dataset[at : at + len(own)] = own["unit"]
                times.dataset[at : at + len(own)] = self._exact(own["time_s"])

        self.fillers.append(fill)

    def _add_trials(self, trials: Trials, end_s: float) -> None:
        if len(trials.rows):
            columns = {
                name: (trials.rows[name].copy(), text) for name, text in Trials.COLUMNS.items()
            }
            spans = trials.spans()
            self.content.trials = self._intervals("trials", "Each train", spans, end_s, columns)

    def _add_invalid_times(self, blanked: NDArray[np.float64], end_s: float) -> None:
        losses = self._summary.get("recording", {}).get("losses", [])
        lost = np.reshape([(each["from_s"], each["to_s"]) for each in losses], (-1, 2))
        if len(spans := np.r_[blanked, self._with_pauses(lost)]):
            order = np.argsort(spans[:, 0], kind="stable")
            reasons = np.repeat(["blanked", "events lost"], [len(blanked), len(lost)])
            column = {"reason": (reasons[order].tolist(), "blanked, or events lost")}
            why = "Detection was blanked for a stimulus or a sham, or events were lost"
            table = self._intervals("invalid_times", why, spans[order], end_s, column)
            self.content.invalid_times = table

    def _intervals(
        self, name: str, description: str, spans: NDArray, end_s: float, more: dict[str, Any]
    ) -> Any:
        from hdmf.common import VectorData
        from pynwb.epoch import TimeIntervals

        starts, stops = self._exact(spans).T.copy()
        stops = np.maximum(np.minimum(stops, end_s), starts)
        every = {"start_time": (starts, "in seconds"), "stop_time": (stops, "in seconds"), **more}
        columns = [VectorData(name=k, data=v, description=text) for k, (v, text) in every.items()]
        ids = np.arange(len(spans))
        return TimeIntervals(name=name, description=description, id=ids, columns=columns)


def _declared(shape: tuple[int, ...], dtype: str, **packing: Any) -> Any:
    """An array that is written empty. Its `dataset` can then be filled."""
    from pynwb import H5DataIO

    return H5DataIO(shape=shape, dtype=np.dtype(dtype), **packing) if all(shape) else np.empty(0)


def _tally(events: Events, key: _Key) -> tuple[NDArray[np.int64], NDArray[np.int64], Events]:
    """Each key in order, how many events have it, and its first."""
    counts: dict[int, int] = {}
    firsts: dict[int, Any] = {}
    for piece in in_pieces(events):
        found = np.unique(key(piece), return_index=True, return_counts=True)
        for name, first, count in zip(*(each.tolist() for each in found), strict=True):
            counts[name] = counts.get(name, 0) + count
            firsts.setdefault(name, piece[first].item())
    keys = sorted(counts)
    return (
        np.array(keys, np.int64),
        np.array([counts[each] for each in keys], np.int64),
        np.array([firsts[each] for each in keys], events.dtype),
    )


def _by_key(events: Events, key: _Key, keys: NDArray[Any]) -> Iterator[tuple[int, int, Events]]:
    """Stretches of one key's events: its place in `keys`, how many came before, and the events."""
    pieces, done = in_pieces(events), np.zeros(len(keys), np.int64)
    while some := list(islice(pieces, _PIECES_AT_ONCE)):
        batch = np.concatenate(some)
        rows = np.searchsorted(keys, key(batch))
        counts = np.bincount(rows, minlength=len(keys))
        parts = np.split(batch[np.argsort(rows, kind="stable")], np.cumsum(counts)[:-1])
        yield from ((row, int(done[row]), own) for row, own in enumerate(parts) if len(own))
        done += counts


def _notes(summary: Summary) -> dict[str, Any]:
    """A board's `parameters` are its bitstream's, so the run's registers take their place."""
    notes = {key: summary.get(key) for key in ("parameters", "backend", "warnings")}
    live, parameters = summary.get("recording", {}), dict(summary["parameters"])
    for name in parameters.keys() & live.get("registers", {}).keys():
        values = np.round(np.ravel(live["registers"][name]), 9).tolist()
        parameters[name] = values[0] if len(set(values)) == 1 else values
    more = {key: live[key] for key in ("registers", "changes", "armings", "sync") if key in live}
    return notes | {"parameters": parameters} | more

"""A run's stimuli and shams, with how long each lasted and blanked detection."""

import csv
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError
from ..sortings import Summary
from ..text import read_lines
from ..triggers import FIRED_FILE, SHAMS_FILE

logger = logging.getLogger(__name__)

_TIMES = [("start_s", "f8"), ("spike_time", "f8")]
_ROW = np.dtype(
    [*_TIMES, *((n, "i4") for n in ("channel", "unit", "output", "pulses")), ("sham", "?")]
)
_ROUNDED_UP_S = 1e-6  # a table's `fired_s` is the microsecond after its frame begins
_TOUCHING_S = 2e-6


class Trials:
    """`rows` are in the order of their starts. Their shapes are in the summary's `trains`."""

    COLUMNS: ClassVar[Mapping[str, str]] = {
        "sham": "it ran its course with the pins low",
        "spike_time": "of the spike that completed the count; NaN if the link lost it",
        "channel": "that spike's",
        "unit": "that spike's",
        "output": "the stimulus output; -1 if it is not known",
        "pulses": "how many rose on the pins; -1 if it is not known",
    }

    def __init__(self, folder: Path, summary: Summary) -> None:
        rows = [np.fromiter(_rows(folder / FIRED_FILE, sham=False), _ROW)]
        # A replay may have left an earlier one's table, and a killed recording an old summary.
        if summary.get("shams") or ("recording" in summary and (folder / SHAMS_FILE).exists()):
            rows.append(np.fromiter(_rows(folder / SHAMS_FILE, sham=True), _ROW))
        self.rows = np.sort(np.concatenate(rows), order="start_s")
        self._blanks = summary["parameters"].get("blank", "train")
        self._shapes: list[Mapping[str, Any]] = summary.get("trains", [])
        if len(self.rows) and not self._shapes and "blank_ms" in summary["parameters"]:
            logger.warning(
                "The run is from an earlier release, which did not note its trains' lengths. So "
                "the trials have none, and the file has no invalid times."
            )

    def spans(self) -> NDArray[np.float64]:
        """From each train's first rise to the end of its last pulse."""
        starts = self.rows["start_s"]
        if not self._shapes:
            return np.c_[starts, starts]
        length = (self._pulses() - 1) * self._each("period_s") + self._each("pulse_s")
        return np.c_[starts, starts + length]

    def blanked(self) -> NDArray[np.float64]:
        """Spans that neither touch nor overlap. If a train's end is in doubt, they are too long."""
        if not (self._shapes and len(self.rows)) or self._blanks == "off":
            return np.empty((0, 2))
        (starts, stops), pulses = self.spans().T, self._pulses()
        period, tail = self._each("period_s"), self._each("blank_s")
        if self._blanks == "pulse":
            train = np.repeat(np.arange(len(starts)), pulses)
            nth = np.arange(len(train)) - (np.cumsum(pulses) - pulses)[train]
            starts = starts[train] + nth * period[train]
            stops = starts + (self._each("pulse_s") + tail)[train]
        else:  # a train that the gate cut short lasts until its next pulse is due
            stops = np.where(pulses < self._each("pulses"), starts + pulses * period, stops) + tail
        order = np.argsort(starts)
        starts, stops = starts[order], np.maximum.accumulate(stops[order])
        apart = starts[1:] > stops[:-1] + _TOUCHING_S
        return np.c_[starts[np.r_[True, apart]], stops[np.r_[apart, True]]]

    def _pulses(self) -> NDArray[np.int64]:
        given = self.rows["pulses"]
        return np.where(given > 0, given, self._each("pulses")).astype(np.int64)

    def _each(self, key: str) -> NDArray[np.float64]:
        """Each train's value, as its output then had it. The largest, if the output is unknown."""
        table = np.array([[*each[key], max(each[key])] for each in self._shapes], float)
        since = [each["from_s"] for each in self._shapes[1:]]
        outputs = np.where(self.rows["output"] < table.shape[1], self.rows["output"], -1)
        return table[np.searchsorted(since, self.rows["start_s"], "right"), outputs]


def _rows(path: Path, *, sham: bool) -> Iterator[tuple[Any, ...]]:
    reader = csv.DictReader(read_lines(path, "the table of stimuli", 1 << 40))
    try:
        for row in reader:
            cause, fired = (float(row[name] or "nan") for name in ("time_s", "fired_s"))
            labels = (int(row.get(name) or -1) for name in ("channel", "unit", "output"))
            pulses = 0 if sham else int(row.get("pulses") or -1)
            if np.isfinite(start := cause if np.isnan(fired) else fired - _ROUNDED_UP_S):
                yield start, cause, *labels, pulses, sham
    except (csv.Error, KeyError, ValueError, OverflowError):
        raise InputError(
            f"{path}, line {reader.line_num}, is not as the run wrote it. Put the original back."
        ) from None

"""What `record` does with triggers, and what `record` and `sim` both say of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host import triggers as table
from ..host.events import Events
from ..host.journal import Journal
from ..host.link import Device
from ..host.link.ledger import DEVICE_EVENT
from ..host.triggers import TRIGGER, TriggerPairs, Triggers, was_withheld
from ..report.page import Section
from ..report.triggers import latency_section, triggers_section
from .recorder import Recorder

_MOST_KEPT = 50_000


def tally(triggers: Triggers) -> dict[str, int]:
    withheld = int(was_withheld(triggers).sum())
    return {"triggers": len(triggers) - withheld, "withheld": withheld}


@dataclass(frozen=True)
class TriggerFindings:
    """`counts` are of the whole run. Latency is from the spikes' stamps unless peaks are known."""

    triggers: Triggers
    counts: dict[str, int]
    from_peaks_s: NDArray[np.float64] | None = None

    def summary(self) -> dict[str, Any]:
        origin, latencies = self._latencies()
        if not len(latencies):
            return dict(self.counts)
        median_ms = round(float(np.median(latencies)) * 1e3, 3)
        return {**self.counts, "latency_ms": median_ms, "latency_from": origin}

    def sections(self, spikes: Events, tick_hz: float) -> list[Section]:
        origin, latencies = self._latencies()
        return [
            triggers_section(spikes, self.triggers, self.counts),
            latency_section(latencies, f"the spike's {origin}", 1 / tick_hz),
        ]

    def _latencies(self) -> tuple[str, NDArray[np.float64]]:
        if self.from_peaks_s is not None:
            return "peak", self.from_peaks_s
        latencies = self.triggers["fired_s"] - self.triggers["time_s"]
        return "stamp", latencies[np.isfinite(latencies)]


class TriggerRecorder(Recorder):
    """Also writes `triggers.csv` as they come, and `withheld.csv` if the design `WITHHOLDS`."""

    WITHHOLDS = False

    def __init__(self, device: Device, folder: Path) -> None:
        super().__init__(device, folder)
        self.tally = dict.fromkeys(("triggers", *["withheld"] * self.WITHHOLDS), 0)
        self._pairs, self._first = TriggerPairs(device.identity.tick_hz), np.empty(0, TRIGGER)
        self._tables = [(Journal(folder / table.FIRED_FILE, table.FIRED_HEADER), table.fired_rows)]
        if self.WITHHOLDS:
            journal = Journal(folder / table.WITHHELD_FILE, table.WITHHELD_HEADER)
            self._tables.append((journal, table.withheld_rows))

    def take(self, arrived: NDArray[np.void]) -> None:
        self._note(self._pairs.take(arrived, self.place))
        super().take(arrived)

    def close(self) -> None:
        try:
            self._note(self._pairs.take(np.empty(0, DEVICE_EVENT), self.place, last=True))
        finally:
            super().close()
            for journal, _ in self._tables:
                journal.close()

    def live_notes(self) -> list[str]:
        return [f"{count} {name}" for name, count in self.tally.items()]

    def findings(self, seconds: float) -> tuple[Mapping[str, Any], Sequence[Section]]:
        summary, sections = super().findings(seconds)
        own = TriggerFindings(self._first, self.tally)
        drawn = own.sections(self.place(self._kept), self.device.identity.tick_hz)
        return {**summary, **own.summary()}, [*drawn, *sections]

    def _note(self, triggers: Triggers) -> None:
        for journal, rows in self._tables:
            journal.append(rows(triggers))
        for key, count in tally(triggers).items():
            if count:
                self.tally[key] += count
        if len(triggers) and len(self._first) < _MOST_KEPT:
            self._first = np.concatenate([self._first, triggers])

"""What `record` does with triggers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host import triggers as table
from ...host.journal import Journal
from ...host.link import Device
from ...host.link.ledger import DEVICE_EVENT
from ...host.triggers import TRIGGER, TriggerPairs, Triggers
from ...report.page import Section
from ..record.recorder import Recorder
from .findings import TriggerFindings, tally

_MOST_KEPT = 50_000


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

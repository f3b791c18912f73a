"""What a design makes of its triggers."""

import numpy as np
from numpy.typing import NDArray

from ..flow.target import P
from ..host import triggers as table
from ..host.events import Events, in_time_order, make_events
from ..host.events.store import excerpts
from ..host.link import DEVICE_EVENT
from ..host.scoring import score
from ..host.triggers import TRIGGER, TriggerPairs, Triggers, was_withheld
from ..report.triggers import latency_section, triggers_section
from .observer import Observer, Results, Run, Seen

_MOST_DRAWN = 200_000


class TriggerObserver(Observer[P]):
    """Also writes `triggers.csv`, and `withheld.csv` if the design `WITHHOLDS` stimuli."""

    WITHHOLDS = False

    def __init__(self, run: Run[P]) -> None:
        super().__init__(run)
        self._pairs = TriggerPairs(run.tick_hz)
        fired = self.log(table.FIRED_FILE, table.FIRED_HEADER, table.fired_rows, TRIGGER)
        self._tables = {"triggers": fired}
        if self.WITHHOLDS:
            form = table.WITHHELD_FILE, table.WITHHELD_HEADER, table.withheld_rows
            self._tables["withheld"] = self.log(*form, TRIGGER)
        self._files.callback(self._pair, np.empty(0, DEVICE_EVENT), last=True)

    def take(self, arrived: NDArray[np.void]) -> None:
        self._pair(arrived)
        super().take(arrived)

    def tally(self) -> dict[str, int]:
        return {name: log.count for name, log in self._tables.items()}

    def live_notes(self) -> list[str]:
        own = [f"{log.count} {name}" for name, log in self._tables.items()]
        return [*own, *super().live_notes()]

    def results(self, seen: Seen) -> Results:
        every = [log.finish() for log in self._tables.values()]
        origin, latencies = "stamp", every[0]["fired_s"] - every[0]["time_s"]
        if seen.truth is not None and len(from_peaks := self._from_peaks(every[0], seen.truth)):
            origin, latencies = "peak", from_peaks
        latencies, summary, sections = latencies[np.isfinite(latencies)], {}, []
        if len(latencies):
            median_ms = round(float(np.median(latencies)) * 1e3, 3)
            summary = {"latency_ms": median_ms, "latency_from": origin}
        if self.run.report:
            drawn = in_time_order(np.concatenate([excerpts(each, _MOST_DRAWN) for each in every]))
            sections = [
                triggers_section(excerpts(seen.events, _MOST_DRAWN), drawn, self.tally()),
                latency_section(latencies, f"the spike's {origin}", 1 / self.run.tick_hz),
            ]
        return Results(self.tally() | summary, sections) + super().results(seen)

    def _pair(self, arrived: NDArray[np.void], *, last: bool = False) -> None:
        triggers = self._pairs.take(arrived, self.run.input.place, last=last)
        withheld = was_withheld(triggers)
        for name, log in self._tables.items():
            log.append(triggers[withheld == (name == "withheld")])

    def _from_peaks(self, fired: Triggers, truth: Events) -> NDArray[np.float64]:
        """The time from a known spike to the pin, for each stimulus that one caused."""
        rows = np.arange(len(fired))
        causes = make_events(time_s=fired["time_s"], sample=rows, channel=fired["channel"])
        paired = score(causes, truth, self.EVENT_S)
        rises = fired["fired_s"][paired.events["sample"][paired.paired_events]]
        return rises - paired.truth["time_s"][paired.paired_truth]

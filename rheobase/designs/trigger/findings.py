"""What `sim` and `record` both say of triggers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.events import Events
from ...host.triggers import Triggers, was_withheld
from ...report.page import Section
from ...report.triggers import latency_section, triggers_section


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

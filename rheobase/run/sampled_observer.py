"""What any design that takes samples makes of its events."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..flow.target import P
from ..host.events.store import excerpts
from ..host.events.warnings import DeadTime, event_warnings
from ..report.decision import Decision
from ..report.page import Section
from ..report.shapes import shapes_section
from ..report.traces import trace_section
from ..report.trains import Train
from .observer import Observer, Results, Seen

NO_SAMPLES = "The board sends no samples, so the report has no {}."

_MOST_TESTED_EVENTS = 400_000


class SampledObserver(Observer[P]):
    """Adds the trace, the events' shapes, and warnings of events that are not what they seem."""

    def decision(self, column: int, counts: NDArray[np.int64]) -> Decision | None:
        """What the model compares with its threshold, given a column's counts from the start."""
        return None

    def dead_time(self) -> DeadTime | None:
        """For the warning of events that are counted twice."""
        return None

    def results(self, seen: Seen) -> Results:
        tested = excerpts(seen.events, _MOST_TESTED_EVENTS)
        warnings = event_warnings(tested, seen.timeline, self.dead_time())
        return super().results(seen) + Results(warnings=warnings)

    def pictures(self, seen: Seen, trains: Sequence[Train]) -> list[Section]:
        if (signal := self.run.input.signal) is None:
            titles = ("Trace", "Spike shapes")
            drawn = [Section(title, [NO_SAMPLES.format(title.lower())]) for title in titles]
        else:
            decide = self.decision if self.run.exact else None
            trace = trace_section(signal, seen.events, seen.truth, decide)
            drawn = [trace, shapes_section(signal, trains, self.EVENT_S)]
        return [*drawn, *super().pictures(seen, trains)]

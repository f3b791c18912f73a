"""When events were lost in a run, so that the rest of it can still be trusted."""

from typing import Any

_APART_S = 0.5  # closer losses make one span
_MOST_SPANS = 1000  # past which the last one grows, so that memory does not


class Incidents:
    """The spans in which events were lost.

    Times are those of the reports, so an event lost in a span may be a little older than it.
    """

    def __init__(self) -> None:
        self.losses: list[dict[str, Any]] = []
        self._seconds, self._lost = 0.0, 0

    def note(self, seconds: float, lost: int) -> None:
        """Take the run's state so far."""
        if lost > self._lost:
            near = self.losses and self._seconds - self.losses[-1]["to_s"] < _APART_S
            if not near and len(self.losses) < _MOST_SPANS:
                self.losses.append({"from_s": self._seconds, "to_s": seconds, "events": 0})
            self.losses[-1]["to_s"] = seconds
            self.losses[-1]["events"] += lost - self._lost
        self._seconds, self._lost = seconds, lost

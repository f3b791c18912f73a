"""The reference for a closed loop."""

from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.closed_loop import LAG_FRAMES, ClosedLoopParameters
from ..spec.link import Kind
from .bursts import TriggerModel
from .core import CoreModel
from .due_events import DUE_EVENT, DueEvents

_TRIAL_FRAMES = 1024

_Row = tuple[int, int, int, int, int]  # a `DUE_EVENT`


class ClosedLoopModel(CoreModel):
    """The loop around `front`, whose `feed` also takes a flag for each frame that is blanked.

    A trigger that is due in frame n is judged in frame n + 1. If its output has rested by then,
    its train begins in frame n + 2 + delay, and blanks up to `blank_frames` past its end.
    """

    def __init__(
        self, parameters: ClosedLoopParameters, front: CoreModel, *, armed: bool = True
    ) -> None:
        self._state = _State(front, parameters, armed)

    @property
    def front(self) -> Any:
        """Each `feed` may replace it with a copy."""
        return self._state.front

    @property
    def lost(self) -> int:
        return self.front.lost

    def read(self, name: str) -> ArrayLike | None:
        return self.front.interrupted if name == "interrupted" else self.front.read(name)

    def write(self, name: str, values: NDArray[Any]) -> None:
        if name == "armed":
            self._state.armed = bool(values[0])
        else:
            self.front.write(name, values)

    def feed(self, frames: ArrayLike) -> DueEvents:
        """The spikes in these frames, and each trigger whose outcome is in them."""
        rest, rows = np.asarray(frames), []
        while len(rest):
            # A block cannot know its own blanking, so it is tried, and redone up to a new train.
            trial, block = deepcopy(self._state), rest[:_TRIAL_FRAMES]
            found, valid = trial.play(block)
            if valid < len(block):
                trial, found = self._state, self._state.play(block[:valid])[0]
            self._state, rest = trial, rest[valid:]
            rows += found
        return np.array(rows, DUE_EVENT)

    def finish(self) -> DueEvents:
        """The end of the run, which disarms the triggers that have no outcome yet."""
        state, last = self._state, self._state.frames - 1
        outcomes = [(last, cause, Kind.DISARMED) for _, cause, _ in state.outcomes]
        state.outcomes = []
        return np.array([row for each in outcomes for row in _pair(*each)], DUE_EVENT)


def _pair(frame: int, cause: tuple[int, int, int], kind: int) -> list[_Row]:
    return [(frame, *cause, Kind.TRIGGER), (frame, frame, *cause[1:], kind)]


class _State:
    def __init__(self, front: Any, p: ClosedLoopParameters, armed: bool) -> None:
        self.front, self.frames = front, 0
        self.outcomes: list[tuple[int, tuple[int, int, int], int]] = []  # frame, cause and kind
        self._trigger, self.armed, self._units = TriggerModel(p.rule), armed, p.counted_units
        self._routes, self._trains, self._blank_frames = p.routes, p.trains, p.blank_frames
        self._rested_at = [0] * p.outputs
        self._blanked: list[range] = []

    def play(self, block: NDArray[np.int64]) -> tuple[list[_Row], int]:
        """The block's events, and how many of its frames came before a train that it started."""
        start, self.frames = self.frames, self.frames + len(block)
        self._blanked = [span for span in self._blanked if span.stop > start]
        blank = np.zeros(len(block), bool)
        for span in self._blanked:
            blank[max(span.start - start, 0) : span.stop - start] = True

        known = len(self._blanked)
        rows: list[_Row] = self.front.feed(block, blank).tolist()
        for due, time, channel, unit, kind in rows:
            if kind == Kind.SPIKE and self._trigger.fires(time, channel, unit):
                self._judge(due + LAG_FRAMES - 1, (time, channel, unit))
        rows += [row for each in self.outcomes if each[0] < self.frames for row in _pair(*each)]
        self.outcomes = [each for each in self.outcomes if each[0] >= self.frames]
        return rows, min([self.frames, *(span.start for span in self._blanked[known:])]) - start

    def _judge(self, frame: int, cause: tuple[int, int, int]) -> None:
        output = self._routes[cause[1] * self._units + cause[2]]
        if not self.armed or frame < self._rested_at[output]:
            self.outcomes.append((frame, cause, Kind.BUSY if self.armed else Kind.DISARMED))
            return
        train = self._trains[output]
        rise = frame + 1 + train.delay
        self._rested_at[output] = rise + train.length + train.rest
        self._blanked.append(range(rise, rise + train.length + self._blank_frames))
        self.outcomes.append((rise, cause, Kind.STIMULUS))

"""What a filter is refitted on: the spikes that it nearly misses, and what it nearly fires on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....model.compiled import compiled
from ....spec.matcher import MatcherParameters
from .excerpt import Excerpt, Floats
from .filters import USUAL_ROOM, Filter
from .spikes import PAIRING_S, Frames, distances

FLOOR = -12.0  # a lower score matters to nothing

_SLACK_S = 0.07e-3  # a spike may peak so far from its time, and no peak twice as far is right
_ROOMS = np.arange(1.2, 2.45, 0.05)
_ROOM_COST = 0.01  # in accuracy, of a room that is 1 away from the usual
_DRAWS = 10  # for each loud window that is kept


@dataclass(frozen=True)
class Examples:
    """A unit's: when each comes, its score, and whether it is a spike."""

    times: Frames
    scores: Floats
    wanted: NDArray[np.bool_]


class Search:
    """Finds the examples of `filters`, which are by unit, as their weights change."""

    def __init__(
        self, excerpt: Excerpt, filters: Mapping[int, Filter], p: MatcherParameters
    ) -> None:
        self._excerpt, self._filters, self._p = excerpt, filters, p
        self._reach, self._random = round(PAIRING_S * p.rate_hz), np.random.default_rng(0)
        self._slack = max(round(_SLACK_S * p.rate_hz), 1)
        self._earlier: dict[int, Frames] = {}

    def measure(self, unit: int) -> tuple[Frames, Floats]:
        """When its spikes peak, and their scores. It sets the filter's `usual`."""
        own = self._filters[unit]
        times, scores = own.best(self._excerpt, self._excerpt.units[unit], self._slack)
        times, scores = times[scores > -np.inf], scores[scores > -np.inf]
        own.usual = float(np.median(scores)) + own.bias if len(scores) else own.size
        return times, scores

    def examples(self, unit: int, most: int) -> Examples:
        """Up to `most` of each of four kinds. It also sets the filter's `room`."""
        excerpt, own, p, reach = self._excerpt, self._filters[unit], self._p, self._reach
        spikes, slack, (times, scores) = excerpt.units[unit], self._slack, self.measure(unit)
        hardest = times[np.argsort(scores - self._to_beat(own, times))[:most]]

        every = own.scores(excerpt, np.zeros(1, np.int64), excerpt.samples.shape[1])[0]
        fired = np.r_[-(2**60), np.sort(times)]
        near = [other for other, each in self._filters.items() if own.sites[0] in each.sites]
        known = np.sort(np.concatenate([excerpt.units[other] for other in near]))

        def false(at: Frames) -> Frames:
            # The unit rests after a spike, so what follows one gives no event.
            rested = at - fired[np.searchsorted(fired, at, "right") - 1] >= p.dead_samples
            return at[rested & (distances(at, spikes) > 2 * slack)]

        def under_ceiling(at: Frames) -> Frames:
            # No weights can refuse a larger neuron of the same shape that has no template.
            return at[(every[at] < own.ceiling) | (distances(at, known) <= reach)]

        def worst(at: Frames) -> Frames:
            # By lot, or one neighbour at one lag would take every place.
            keys = np.minimum(every[at] - self._to_beat(own, at), 0)
            return np.sort(at[np.argsort(-keys - self._random.gumbel(size=len(at)))[:most]])

        peaks = _local_peaks(every, p.contest_frames)
        least = min(FLOOR, np.sort(every[peaks])[-4 * most :].min(initial=0))
        peaks = false(peaks[every[peaks] >= least])
        strangers = peaks[(every[peaks] > 0) & (distances(peaks, known) > reach)]
        own.room = _best_room(own, scores, every[strangers])
        highest = worst(under_ceiling(peaks))
        # Earlier mistakes and loud windows keep the fit from trading old mistakes for new.
        earlier = under_ceiling(false(self._earlier.get(unit, highest)))
        self._earlier[unit] = np.union1d(highest, worst(earlier[distances(earlier, highest) > 1]))
        others = np.union1d(self._earlier[unit], under_ceiling(false(self._loud(own, most))))
        chosen = np.r_[hardest, others]
        return Examples(chosen, every[chosen], np.arange(len(chosen)) < len(hardest))

    def _loud(self, own: Filter, count: int) -> Frames:
        """Times from anywhere, drawn by their energy, so that most are spikes at some lag."""
        times = np.unique(self._random.integers(0, self._excerpt.samples.shape[1], _DRAWS * count))
        windows = self._excerpt.windows(own.sites, times - own.lead, self._p.taps)
        energy = np.einsum("nst,nst->n", windows, windows)
        times, energy = times[energy > 0], energy[energy > 0]
        return times[np.argsort(self._random.exponential(size=len(times)) / energy)[:count]]

    def _to_beat(self, own: Filter, times: Frames) -> Floats:
        reach, highest = self._p.contest_frames, np.zeros(len(times), np.float32)
        for rival in own.rivals:
            highest = np.maximum(highest, self._filters[rival].best(self._excerpt, times, reach)[1])
        return highest


def _best_room(own: Filter, spikes: Floats, strangers: Floats) -> float:
    """With the fewest mistakes, from the scores of its spikes and of those of no unit."""
    ceilings = _ROOMS * own.usual - own.bias
    passed = np.searchsorted(np.sort(strangers), ceilings) - np.searchsorted(
        np.sort(spikes), ceilings
    )
    return float(_ROOMS[np.argmin(passed + _ROOM_COST * len(spikes) * abs(_ROOMS - USUAL_ROOM))])


@compiled
def _local_peaks(scores: Floats, reach: int) -> Frames:
    """Where a score is the highest within `reach`, and all of those are known."""
    found = []
    for n in range(reach, len(scores) - reach):
        if scores[n - 1] < scores[n] >= scores[n + 1]:
            near = scores[n - reach : n + reach + 1]
            if scores[n] == near.max() and near.min() > -np.inf:
                found.append(n)
    return np.array(found, np.int64)

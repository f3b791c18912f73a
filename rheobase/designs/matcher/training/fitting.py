"""Refitting the filters on their mistakes, under the rule by which the circuit decides.

A peak of a unit's score s is an event if s beats 0 and its rivals' highest scores h nearby. So
its margin is s − ln(1 + Σ exp h), and the loss is logistic in that. Units that are rivals are
fitted together. Each round finds the peaks anew.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....model.compiled import compiled
from ....spec.matcher import MatcherParameters
from .excerpt import Excerpt, Floats
from .filters import Filter
from .spikes import PAIRING_S, Frames, distances

_ROUNDS_ALONE, _ROUNDS_TOGETHER = 2, 3
_LOUD = 1500
_VARIETY = 1.0
_STEPS = 60
_PULL = 10.0  # toward the matched filter
_DOUBT = 0.003  # the chance that the sorting is wrong, which bounds one mistake's loss
_FLOOR = -12.0  # a lower score matters to nothing
_MOST_PEAKS = 3000  # of each kind, for a unit
_MOST_VALUES = 1 << 25  # in the windows of units that are fitted together
_CEILING = 1.6  # times a unit's size
_WORTH = 1.0  # of a mistake that a contest ends, in spikes that it loses


@dataclass(frozen=True)
class _Peaks:
    """A unit's examples: when each comes, its score, whether it is a spike, and its weight."""

    times: Frames
    scores: Floats
    wanted: NDArray[np.bool_]
    weights: NDArray[np.float64]


class Fit:
    """Changes `filters`, which are by unit. `shares` are what each one's spikes count for."""

    def __init__(
        self,
        excerpt: Excerpt,
        filters: Mapping[int, Filter],
        shares: Mapping[int, float],
        p: MatcherParameters,
    ) -> None:
        self._excerpt, self._filters, self._shares, self._p = excerpt, filters, shares, p
        self._reach = round(PAIRING_S * p.rate_hz)
        self._known = np.sort(np.concatenate([excerpt.units[unit] for unit in filters]))
        self._random = np.random.default_rng(0)
        self._earlier: dict[int, Frames] = {}

    def run(self, progress: Callable[[float], None]) -> None:
        rounds, done = _ROUNDS_ALONE + _ROUNDS_TOGETHER, 0
        for number in range(rounds):
            if number == _ROUNDS_ALONE:
                for unit, each in self._filters.items():
                    each.rivals = self._rivals(unit)
            for group in self._groups():
                if number < _ROUNDS_ALONE or len(group) > 1 or number == rounds - 1:
                    self._refit(group, _DOUBT if number else 0)
                done += len(group)
                progress(done / rounds / len(self._filters))

    def _groups(self) -> list[list[int]]:
        """The units that contests join."""
        groups = {unit: {unit} for unit in self._filters}
        for unit, each in self._filters.items():
            joined = groups[unit].union(*(groups[rival] for rival in each.rivals))
            groups |= dict.fromkeys(joined, joined)
        return [sorted(group) for unit, group in groups.items() if unit == min(group)]

    def _peaks(self, unit: int, most: int) -> _Peaks:
        """The lowest that are its spikes, and the highest that are not."""
        excerpt, own, p = self._excerpt, self._filters[unit], self._p
        spikes = excerpt.units[unit]
        times, scores = own.best(excerpt, spikes, self._reach)
        times, scores = times[scores > -np.inf], scores[scores > -np.inf]
        self._set_ceiling(own, scores)
        hardest = np.argsort(scores - self._to_beat(own, times))[: most // 2]

        every = own.scores(excerpt, np.zeros(1, np.int64), excerpt.samples.shape[1])[0]
        ordered = np.r_[-(2**60), np.sort(times)]

        def false(at: Frames) -> Frames:
            # The unit rests after a spike, so what follows one gives no event.
            rested = at - ordered[np.searchsorted(ordered, at, "right") - 1] >= p.dead_samples
            # A larger neuron that has no template is left to the ceiling.
            larger = (every[at] >= own.ceiling) & (distances(at, self._known) > self._reach)
            return at[rested & ~larger & (distances(at, spikes) > self._reach)]

        def worst(at: Frames) -> Frames:
            at = at[np.argsort(-every[at])]
            at = at[: max(np.count_nonzero(every[at] > _FLOOR), most)]
            margins = every[at] - self._to_beat(own, at)
            keys = np.minimum(margins, 0) + _VARIETY * self._random.gumbel(size=len(at))
            return np.sort(at[np.argsort(-keys)[: most // 2]])

        peaks = false(_local_peaks(every, p.contest_frames))
        highest = worst(peaks)
        # Those of earlier rounds, and plain noise, keep the fit from trading old mistakes for new.
        earlier = false(self._earlier.get(unit, highest))
        earlier = worst(earlier[distances(earlier, highest) > 1])
        self._earlier[unit] = np.union1d(highest, earlier)
        others = np.union1d(self._earlier[unit], false(self._loud(own, _LOUD)))
        wanted = np.arange(len(hardest) + len(others)) < len(hardest)
        weights = np.where(wanted, self._shares[unit], 1)
        found = np.r_[times[hardest], others], np.r_[scores[hardest], every[others]]
        return _Peaks(*found, wanted, weights)

    def _loud(self, own: Filter, count: int) -> Frames:
        """Times from anywhere, drawn by their energy, so that most are spikes at some lag."""
        times = np.unique(self._random.integers(0, self._excerpt.samples.shape[1], 10 * count))
        windows = self._excerpt.windows(own.sites, times - own.lead, self._p.taps)
        energy = np.einsum("nst,nst->n", windows, windows)
        times, energy = times[energy > 0], energy[energy > 0]
        keys = self._random.exponential(size=len(times)) / energy
        return times[np.argsort(keys)[:count]]

    def _to_beat(self, own: Filter, times: Frames) -> Floats:
        reach, highest = self._p.contest_frames, np.zeros(len(times), np.float32)
        for rival in own.rivals:
            highest = np.maximum(highest, self._filters[rival].best(self._excerpt, times, reach)[1])
        return highest

    @staticmethod
    def _set_ceiling(own: Filter, scores: Floats) -> None:
        usual = _CEILING * own.size - own.bias
        own.ceiling = max(usual, float(np.quantile(scores, 0.998))) if len(scores) else usual

    def _rivals(self, unit: int) -> list[int]:
        """Those whose spikes pass for this unit's more often than they fall on them."""
        from scipy.special import expit

        excerpt, peaks = self._excerpt, self._peaks(unit, _MOST_PEAKS)
        times, chances = peaks.times[~peaks.wanted], expit(peaks.scores[~peaks.wanted])
        width = (2 * self._p.contest_frames + 1) / excerpt.samples.shape[1]
        gains = {}
        for other in self._filters.keys() - {unit}:
            theirs = excerpt.units[other]
            near = distances(times, theirs) <= self._p.contest_frames
            mistakes = chances[near].sum() - chances.sum() * len(theirs) * width
            lost = self._shares[unit] * len(excerpt.units[unit]) * len(theirs) * width
            gains[other] = _WORTH * mistakes - lost
        best = sorted(gains, key=lambda other: -gains[other])[: self._p.rivals]
        return [other for other in best if gains[other] > 0]

    def _refit(self, group: Sequence[int], doubt: float) -> None:
        from scipy.optimize import minimize

        excerpt, filters = self._excerpt, [self._filters[unit] for unit in group]
        most = min(_MOST_PEAKS, _MOST_VALUES // (3 * sum(len(each.white) for each in filters)))
        peaks = {unit: self._peaks(unit, most) for unit in group}

        # Each unit's windows: at its own peaks, and where it is highest about those of others.
        asked = {unit: [peaks[unit].times] for unit in group}
        contests, first = [], 0
        for unit in group:
            for rival in self._filters[unit].rivals:
                found = self._filters[rival].best(
                    excerpt, peaks[unit].times, self._p.contest_frames
                )
                close = np.flatnonzero(found[1] > _FLOOR)
                asked[rival].append(found[0][close])
                contests.append((first + close, rival, found[0][close]))
            first += len(peaks[unit].times)
        times = {unit: np.unique(np.concatenate(asked[unit])) for unit in group}
        offsets = dict(zip(group, np.cumsum([0, *map(len, times.values())]), strict=False))

        def rows(unit: int, at: Frames) -> Frames:
            return offsets[unit] + np.searchsorted(times[unit], at)

        none = [np.empty(0, np.int64)]
        loss = _Loss(
            filters,
            [
                each.whitened(excerpt, times[unit])
                for unit, each in zip(group, filters, strict=True)
            ],
            own=np.concatenate([rows(unit, peaks[unit].times) for unit in group]),
            signs=np.concatenate([np.where(peaks[unit].wanted, 1, -1) for unit in group]),
            weights=np.concatenate([peaks[unit].weights for unit in group]),
            contested=np.concatenate(none + [which for which, _, _ in contests]),
            opposing=np.concatenate(none + [rows(rival, at) for _, rival, at in contests]),
            doubt=doubt,
        )
        best = minimize(loss, loss.now(), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
        loss.keep(best.x)
        for unit, each in zip(group, filters, strict=True):
            self._set_ceiling(each, each.best(excerpt, excerpt.units[unit], self._reach)[1].clip(0))


@dataclass(frozen=True)
class _Loss:
    """A function of the filters' weights, each followed by its score halfway to its template.

    Rows count through all `windows`. Peak n is row `own[n]`, and row `opposing[k]` is a rival's
    about peak `contested[k]`.
    """

    filters: Sequence[Filter]
    windows: Sequence[Floats]
    own: Frames
    signs: NDArray[np.int64]
    weights: NDArray[np.float64]
    contested: Frames
    opposing: Frames
    doubt: float

    def now(self) -> NDArray[np.float64]:
        return np.concatenate(
            [np.r_[each.white, each.size / 2 - each.bias] for each in self.filters]
        )

    def keep(self, point: NDArray[np.float64]) -> None:
        for each, part in zip(self.filters, self._parts(point), strict=True):
            each.white = part[:-1]
            each.bias = each.size / 2 - part[-1]

    def __call__(self, point: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        from scipy.special import expit

        units = list(zip(self.filters, self.windows, self._parts(point), strict=True))
        scores = np.concatenate(
            [x @ v[:-1].astype(np.float32) + (v[-1] - v[:-1] @ f.template / 2) for f, x, v in units]
        )
        rivals, highest = scores[self.opposing], np.zeros(len(self.own))
        np.maximum.at(highest, self.contested, rivals)
        terms = np.exp(rivals - highest[self.contested])
        sums = np.exp(-highest) + np.bincount(self.contested, terms, len(highest))
        margins = self.signs * (scores[self.own] - highest - np.log(sums))

        right = -np.logaddexp(0, -margins)
        believed = np.logaddexp(right, np.log(self.doubt)) if self.doubt else right
        slopes = -self.weights * self.signs * expit(-margins) * np.exp(right - believed)
        passed = (slopes / sums)[self.contested] * terms
        by_row = np.bincount(self.own, slopes, len(scores))
        by_row = by_row - np.bincount(self.opposing, passed, len(scores))
        by_row[abs(by_row) < 1e-12] = 0  # denormal numbers are slow

        loss, gradient, at = -(self.weights @ believed), [], 0
        for each, x, part in units:
            mine, moved = by_row[at : at + len(x)], part[:-1] - each.start
            pushed = mine.astype(np.float32) @ x - mine.sum() * each.template / 2
            gradient += [pushed + _PULL * moved, [mine.sum()]]
            loss, at = loss + _PULL * (moved @ moved) / 2, at + len(x)
        return float(loss), np.concatenate(gradient)

    def _parts(self, point: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        return np.split(point, np.cumsum([len(each.white) + 1 for each in self.filters])[:-1])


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

"""Refitting the filters on their mistakes: alone at first, and then with their rivals."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....spec.matcher import MatcherParameters
from .examples import FLOOR, Examples, Search
from .excerpt import Excerpt
from .filters import Filter
from .loss import Loss
from .spikes import Frames, distances

_ROUNDS_ALONE, _ROUNDS_TOGETHER = 3, 5
_STEPS = 30  # of a round
_DOUBT = 0.003  # after the first round, which must mend even the worst mistakes
_MOST_EXAMPLES = 1500  # of each kind, for a unit
_MOST_VALUES = 8_000_000  # in the windows of one kind, for units that are fitted together
_MOST_OPPOSING_VALUES = 24_000_000


class Fit:
    """Changes `filters`, which are by unit. A miss counts for `shares` of a false event.

    It is the false events that get the weight, or a rare unit would be left with a thin margin.
    """

    def __init__(
        self,
        excerpt: Excerpt,
        filters: Mapping[int, Filter],
        shares: Mapping[int, float],
        p: MatcherParameters,
    ) -> None:
        self._excerpt, self._filters, self._shares, self._p = excerpt, filters, shares, p
        self._search = Search(excerpt, filters, p)

    def run(self, progress: Callable[[float], None]) -> None:
        rounds, done = _ROUNDS_ALONE + _ROUNDS_TOGETHER, 0

        def advance() -> None:
            nonlocal done
            done += 1
            progress(done / rounds / len(self._filters))

        for number in range(rounds):
            if number == _ROUNDS_ALONE:
                for unit, each in self._filters.items():
                    each.rivals = self._rivals(unit)
            for group in self._groups():
                if number < _ROUNDS_ALONE or len(group) > 1 or number == rounds - 1:
                    self._refit(group, advance, first=not number)
                else:
                    advance()

    def _groups(self) -> list[list[int]]:
        """The units that contests join."""
        groups = {unit: {unit} for unit in self._filters}
        for unit, each in self._filters.items():
            joined = groups[unit].union(*(groups[rival] for rival in each.rivals))
            groups |= dict.fromkeys(joined, joined)
        return [sorted(group) for unit, group in groups.items() if unit == min(group)]

    def _rivals(self, unit: int) -> list[int]:
        """Those whose spikes pass for this unit's more often than they fall on them."""
        from scipy.special import expit

        excerpt, peaks = self._excerpt, self._search.examples(unit, _MOST_EXAMPLES)
        times, chances = peaks.times[~peaks.wanted], expit(peaks.scores[~peaks.wanted])
        width = (2 * self._p.contest_frames + 1) / excerpt.samples.shape[1]
        gains = {}
        for other in self._filters.keys() - {unit}:
            theirs = excerpt.units[other]
            near = distances(times, theirs) <= self._p.contest_frames
            mistakes = chances[near].sum() - chances.sum() * len(theirs) * width
            lost = self._shares[unit] * len(excerpt.units[unit]) * len(theirs) * width
            gains[other] = mistakes - lost
        best = sorted(gains, key=lambda other: -gains[other])[: self._p.rivals]
        return [other for other in best if gains[other] > 0]

    def _contests(
        self, peaks: Mapping[int, Examples], most: int
    ) -> list[tuple[Frames, int, Frames]]:
        """Peaks, counted through all units; a rival of theirs; and when it is highest about each.

        Only the `most` with the highest scores are kept.
        """
        found, before, reach = [], 0, self._p.contest_frames
        for unit, each in peaks.items():
            for rival in self._filters[unit].rivals:
                best = self._filters[rival].best(self._excerpt, each.times, reach)
                found.append((before, rival, *best))
            before += len(each.times)
        ranked = np.sort(np.concatenate([[FLOOR], *(scores for *_, scores in found)]))
        floor = max(FLOOR, ranked[-most:][0])
        return [(n + np.flatnonzero(s > floor), rival, at[s > floor]) for n, rival, at, s in found]

    def _refit(self, group: Sequence[int], advance: Callable[[], None], *, first: bool) -> None:
        from scipy.optimize import minimize

        excerpt, filters = self._excerpt, [self._filters[unit] for unit in group]
        most = min(_MOST_EXAMPLES, _MOST_VALUES // sum(len(each.white) for each in filters))
        peaks = {}
        for unit in group:
            peaks[unit] = self._search.examples(unit, most)
            advance()

        # Each unit's windows: at its own peaks, and where it is highest about those of others.
        asked = {unit: [peaks[unit].times] for unit in group}
        contests = self._contests(peaks, _MOST_OPPOSING_VALUES // len(filters[0].white))
        for _, rival, at in contests:
            asked[rival].append(at)
        times = {unit: np.unique(np.concatenate(asked[unit])) for unit in group}
        offsets = dict(zip(group, np.cumsum([0, *map(len, times.values())]), strict=False))

        def rows(unit: int, at: Frames) -> Frames:
            return offsets[unit] + np.searchsorted(times[unit], at)

        none = [np.empty(0, np.int64)]
        loss = Loss(
            filters,
            [
                each.whitened(excerpt, times[unit])
                for unit, each in zip(group, filters, strict=True)
            ],
            own=np.concatenate([rows(unit, peaks[unit].times) for unit in group]),
            signs=np.concatenate([np.where(peaks[unit].wanted, 1, -1) for unit in group]),
            weights=np.concatenate(
                [np.where(peaks[u].wanted, 1, 1 / self._shares[u]) for u in group]
            ),
            contested=np.concatenate(none + [which for which, _, _ in contests]),
            opposing=np.concatenate(none + [rows(rival, at) for _, rival, at in contests]),
            doubt=0 if first else _DOUBT,
        )
        best = minimize(loss, loss.now(), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS})
        loss.keep(best.x)
        for unit in group:
            self._search.measure(unit)

"""The loss of some filters on their examples, under the rule by which the circuit decides.

A peak of a unit's score s is an event if s beats 0 and its rivals' highest scores h nearby. So its
margin is s − ln(1 + Σ exp h), and the loss is logistic in that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .excerpt import Floats
from .filters import Filter
from .spikes import Frames

_PULL = 20.0  # toward the matched filter


@dataclass(frozen=True)
class Loss:
    """A function of the filters' weights, each followed by its score halfway to its template.

    Rows count through all `windows`. Peak n is row `own[n]`, and row `opposing[k]` is a rival's
    about peak `contested[k]`. `doubt` is the chance that the sorting is wrong, which bounds what
    one mistake can cost.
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

"""The reference for `matcher`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import matcher as spec
from ..spec.registers import RegisterMap
from .blanked_detector import BlankingModel
from .compiled import compiled
from .core import CoreModel
from .detector import BandPassModel, Flags, Integers
from .due_events import DUE_EVENT, DueEvents
from .reference import ReferenceModel
from .stuck import StuckModel

_BLOCK_FRAMES = 4096


class Conditioned(NamedTuple):
    """Each is time by channel. A sample is `spoiled` if it is blanked, stuck or not enabled."""

    filtered: Integers
    spoiled: Flags
    doubtful: Flags


class FrontModel:
    """Every channel's spike band from reset on, in blocks of any length.

    `enable` and `faint` are registers. A channel also counts as stuck while m < `faint`, where m
    starts at twice that, and after each sample that is not muted m += (|y| − ⌊m⌋) / 2^faint_shift.
    """

    def __init__(self, parameters: spec.MatcherParameters) -> None:
        p = parameters
        self.enable, self.was_stuck = np.ones(p.channels, bool), np.zeros(p.channels, bool)
        self.unblanked, self.faint = 0, np.zeros(p.channels, np.int64)
        self._shift, self._sizes = p.faint_shift, np.full(p.channels, -1)
        self._blanking, self._band = BlankingModel(p, p.channels), BandPassModel(p)
        self._guards = [StuckModel(p) for _ in range(p.channels)]
        self.reference = ReferenceModel.of(p) if p.referenced else None

    def feed(self, frames: ArrayLike, blank: ArrayLike = False) -> Conditioned:
        samples, muted = self._blanking.feed(frames, blank)
        verdicts = [each.judge(x, muted) for each, x in zip(self._guards, samples.T, strict=True)]
        stuck, doubtful = np.transpose(verdicts, (1, 2, 0))
        filtered = self._band.run(samples, muted)
        stuck |= _faint(filtered, muted, self._sizes, self.faint, self._shift)
        self.was_stuck |= stuck.any(axis=0) & self.enable
        self.unblanked += np.count_nonzero(~muted)
        spoiled = stuck | muted[:, None] | ~self.enable
        if self.reference:
            filtered = self.reference.run(filtered, stuck, doubtful, self.enable)
        return Conditioned(filtered, spoiled, doubtful)


@compiled
def _faint(filtered: Integers, muted: Flags, sums: Integers, least: Integers, shift: int) -> Flags:
    """`sums` is m × 2^shift, or negative before the first sample."""
    faint = np.zeros(filtered.shape, np.bool_)
    for n in range(len(filtered)):
        for c in range(len(sums)):
            total = sums[c] if sums[c] >= 0 else least[c] << shift + 1
            faint[n, c] = total >> shift < least[c]
            sums[c] = total if muted[n] else total + abs(filtered[n, c]) - (total >> shift)
    return faint


def products(windows: NDArray[Any], weights: NDArray[Any]) -> Integers:
    """w·x for every window of a unit's channels, which are site by time. It is exact."""
    pairs = zip(windows.astype(float), weights.astype(float), strict=True)
    return sum((np.correlate(x, w).astype(np.int64) for x, w in pairs), np.int64(0))  # pyright: ignore[reportReturnType]


class MatcherModel(CoreModel):
    """Every unit from reset on, in blocks of any length.

    s[u, n] = (w·x >> SCORE_SHIFT) − bias, kept within 0 and UNKNOWN, where x is the `taps` samples
    up to frame n on the unit's channels. It is UNKNOWN if one of those is spoiled, is past
    `largest`, or lies before the first frame.
    h[u, n] = the highest s[u] from n − 2K to n, for a contest of K frames. It is UNKNOWN if one of
    the unit's channels is doubtful in frames n − 1 and n.

    Frame n delivers an event of u if 0 < s[u, n − K] = h[u, n] < ceiling, no rival's h is higher,
    nor as high with a lower number, and the unit is on and has rested.
    """

    def __init__(self, parameters: spec.MatcherParameters) -> None:
        self._p = p = parameters
        self._table: RegisterMap = p.matcher_registers()
        self._stored = {r.name: np.array(r.reset_values) for r in self._table}
        self.front = FrontModel(p)
        self._frames = 0
        self._past = np.zeros((p.channels, p.taps - 1), np.int64)
        self._last_spoiled, self._doubted = np.full(p.channels, -1), np.zeros(p.channels, bool)
        self._scores = np.full((p.units, 2 * p.longest_contest), spec.UNKNOWN)
        self._last_event = [-p.dead_samples] * p.units

    def read(self, name: str) -> ArrayLike | None:
        if name in ("stuck", "unblanked"):
            return self.front.was_stuck.astype(int) if name == "stuck" else self.front.unblanked
        return self._stored[name] * self._table[name].step if name in self._stored else None

    def write(self, name: str, values: NDArray[Any]) -> None:
        register = self._table[name]
        self._stored[name] = np.array(register.encode_each(name, values, register.words))
        self.front.enable = self._stored["enable"] > 0
        self.front.faint = self._stored.get("faint", self.front.faint)
        if self.front.reference:
            self.front.reference.group = self._stored["group"]

    def feed(self, frames: ArrayLike, blank: ArrayLike = False) -> DueEvents:
        """The events that these frames deliver. `blank` is one flag, or one a frame."""
        frames = np.asarray(frames)
        blanked = np.broadcast_to(np.asarray(blank, bool), len(frames))
        blocks = [slice(at, at + _BLOCK_FRAMES) for at in range(0, len(frames), _BLOCK_FRAMES)]
        events = [self.match(self.front.feed(frames[each], blanked[each])) for each in blocks]
        return np.concatenate([np.empty(0, DUE_EVENT), *events])

    def match(self, signal: Conditioned) -> DueEvents:
        """As `feed`, for frames that have passed a `FrontModel`."""
        from scipy.ndimage import maximum_filter1d  # which is slow to import

        p, stored, count = self._p, self._stored, len(signal.filtered)
        sites = stored["site_channels"].reshape(p.units, -1)
        contest = min(max(stored["contest_ms"][0], spec.LEAST_CONTEST), p.longest_contest)

        scores = np.hstack([self._scores, self._score(signal, sites)])
        self._scores = scores[:, count:]
        centres = slice(-count - contest, -contest)
        highest = maximum_filter1d(scores, 2 * contest + 1)[:, centres]
        doubtful = np.vstack([self._doubted, signal.doubtful])
        self._doubted = doubtful[-1]
        highest[(doubtful[1:] & doubtful[:-1]).T[sites].any(axis=1)] = spec.UNKNOWN

        peaks = (scores[:, centres] == highest) & (highest > 0)
        peaks &= (highest < stored["ceiling"][:, None]) & (stored["unit_on"][:, None] > 0)
        events, rivals = [], stored["rival_units"].reshape(p.units, -1)
        for n, unit in np.argwhere(peaks.T).tolist():
            due, score = self._frames + n, highest[unit, n]
            beaten = (highest[rivals[unit], n] + (rivals[unit] < unit) > score).any()
            if not beaten and due - self._last_event[unit] >= p.dead_samples:
                self._last_event[unit], mean = due, stored["score"][unit] or score
                stored["score"][unit] = mean + (score - mean >> spec.MEAN_SHIFT)
                time = due - contest - stored["after_ms"][0] + 1
                events.append((due, time, sites[unit, 0], unit, 0))
        self._frames += count
        return np.array(events, DUE_EVENT)

    def _score(self, signal: Conditioned, sites: Integers) -> Integers:
        p, stored, count = self._p, self._stored, len(signal.filtered)
        samples = np.hstack([self._past, signal.filtered.T])
        self._past = samples[:, count:]
        now = self._frames + np.arange(count)
        spoiled = (signal.spoiled | (abs(signal.filtered) > stored["largest"])).T
        last = np.maximum.accumulate(np.where(spoiled, now, self._last_spoiled[:, None]), axis=1)
        self._last_spoiled = last[:, -1]

        weights = stored["weights"].reshape(p.units, p.sites, p.taps)
        sums = np.array([products(samples[c], w) for c, w in zip(sites, weights, strict=True)])
        scores = np.clip((sums >> spec.SCORE_SHIFT) - stored["bias"][:, None], 0, spec.UNKNOWN)
        scores[(now - last < p.taps)[sites].any(axis=1)] = spec.UNKNOWN
        return scores

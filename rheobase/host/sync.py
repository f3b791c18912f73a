"""Aligning another system's clock with a run's, by the code on a board's `sync_out`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import lines as spec
from ..spec.errors import InputError

_SLACK = 0.25  # of a slot, by which a pulse can grow before a 0 looks like a 1
_MOST_ASTRAY = 3 / 16  # of a slot, for an edge: the stated eighth, and the error of the fit
_MOST_DRIFT = 0.01  # between two words, so a nominal frame rate will do


@dataclass(frozen=True)
class Alignment:
    """The same moments on the other system's clock and on the run's, one for each whole word.

    Between them it interpolates, so it follows a drift. Beyond them it keeps to their mean rate.
    `error_s` is the furthest that one of the rises lies from where it is put.
    """

    other_s: NDArray[np.float64]
    run_s: NDArray[np.float64]
    rate: float  # the run's seconds in one of the other's
    error_s: float = 0

    def to_run(self, other_s: ArrayLike) -> NDArray[np.float64]:
        return _along(other_s, self.other_s, self.run_s, self.rate)

    def to_other(self, run_s: ArrayLike) -> NDArray[np.float64]:
        return _along(run_s, self.run_s, self.other_s, 1 / self.rate)


def _along(times: ArrayLike, known: NDArray, mapped: NDArray, rate: float) -> NDArray[np.float64]:
    given = np.asarray(times, float)
    return np.interp(given, known, mapped) + rate * (given - given.clip(known[0], known[-1]))


def decode(edges_s: ArrayLike, slot_s: float, tag: int) -> Alignment:
    """From the edges of both kinds, for the run with this `tag`. Raises `InputError`."""
    try:
        edges = np.sort(np.asarray(edges_s, float).ravel())
    except (TypeError, ValueError):
        edges = np.array([np.nan])
    if not np.isfinite(edges).all():
        raise InputError("the edges must be a list of times, each a finite number of seconds.")
    every = list(_words(edges, slot_s))
    words = [(number, rises) for number, its_tag, rises in every if its_tag == tag]
    if every and not words:
        raise InputError(
            f"the edges hold {len(every)} word(s) of other runs, and none of this one."
        )
    numbers = np.array([number for number, _ in words], int)
    seen = np.reshape([rises for _, rises in words], (-1, spec.PULSES))
    sent = (
        numbers[:, None] * spec.WORD_SLOTS + np.arange(spec.FIRST_PULSE, spec.WORD_SLOTS)
    ) * slot_s
    # One late edge gives a word another number, so a word counts only if a neighbour bears it out.
    agree = _agree(seen, sent, slot_s)
    kept = (np.r_[agree, False] | np.r_[False, agree])[: len(words)]
    if kept.sum() <= len(words) / 2:
        raise InputError(
            f"the {len(edges)} edges hold {len(words) or 'no'} whole word(s) of the code, and two "
            f"or more must agree. Give rises and falls, in seconds, of "
            f"{3 * spec.WORD_SLOTS * slot_s:.3g} s or more. Each must be within "
            f"{_SLACK / 2 * slot_s * 1e3:.3g} ms; for a slower system, build with a longer sync_ms."
        )
    seen, sent = seen[kept], sent[kept]
    other, run = seen.mean(axis=1), sent.mean(axis=1)
    if not (agree := _agree(seen, sent, slot_s)).all():
        raise InputError(
            f"the words at {other[agree.argmin()]:.3f} s and {other[agree.argmin() + 1]:.3f} s "
            "do not agree, as when a clock was paused or reset. Align each stretch alone."
        )
    rate = float(np.polyfit(seen.ravel() - other[0], sent.ravel(), 1)[0])
    error_s = float(np.abs(_along(seen, other, run, rate) - sent).max())
    return Alignment(other, run, rate, error_s)


def _agree(seen: NDArray, sent: NDArray, slot_s: float) -> NDArray[np.bool_]:
    """Whether each word is as far from the next on both clocks."""
    other, run = np.diff(seen.mean(axis=1)), np.diff(sent.mean(axis=1))
    return np.abs(run - other) <= _MOST_DRIFT * other + _SLACK * slot_s


def _words(edges: NDArray[np.float64], slot_s: float) -> Iterator[tuple[int, int, NDArray]]:
    """Each whole word's number, tag and rises. Only a word's first edge can follow a long pause."""
    for burst in np.split(edges, np.flatnonzero(np.diff(edges) > 2 * slot_s) + 1):
        if len(burst) != 2 * spec.PULSES:
            continue
        rises, falls, slots = burst[::2], burst[1::2], np.arange(spec.PULSES)
        period, start = np.polyfit(slots, rises - rises[0], 1)
        late, widths = (np.array([rises, falls]) - rises[0] - start - period * slots) / slot_s
        ones = widths > 0.5
        astray = np.abs([late, widths - np.where(ones, 0.75, 0.25)]).max()
        if astray < _MOST_ASTRAY and abs(period / slot_s - 1) < _SLACK and not ones[-1]:
            word = sum(1 << int(bit) for bit in np.flatnonzero(ones))
            yield word % 2**spec.NUMBER_BITS, word >> spec.NUMBER_BITS, rises

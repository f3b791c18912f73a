"""Seeded trials of the compiled bank, each a window of its own, beside interval timing."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....host.spike_trains import Times, periodic_train, poisson_train
from ....simulator.backends import BACKENDS, Runner
from ....spec.link import Kind
from ....spec.pll import VERDICT_BITS, PllParameters, Verdict
from ..playback import Played, play, to_ticks
from ..tones import ToneLog

ONE_TONE = PllParameters()
TWO_TONES = PllParameters(low_hz=23, high_hz=47.5, tones=2)
TONES_HZ, FIXED_TONE_HZ, SECOND_TONES_HZ = (50, 99), 25, (35, 44)
TOLERANCE_HZ = 1
SLOPE_TOLERANCE = 0.05

_BURST_GAP_S = 0.002


def play_windows(
    bank: PllParameters, trains: Sequence[Times], seconds: float, *, oscillators: bool = False
) -> Played:
    """Each train in a window of the compiled circuit. The loops start anew in each."""
    p = replace(bank, window_s=seconds)
    ticks = [to_ticks(train, p.tick_hz) for train in trains]
    spikes = [each[each < p.window_ticks] + n * p.window_ticks for n, each in enumerate(ticks)]
    with Runner(BACKENDS["compiled"]) as runner:
        length = len(trains) * p.window_ticks
        return play(p, np.concatenate(spikes), length, runner, oscillators=oscillators)


def time_intervals(times: Times) -> float:
    """The plain estimator: cycles over time, with an interval as so many median intervals."""
    intervals = np.diff(np.unique(times))
    if not len(intervals):
        return np.nan
    return float(np.maximum(np.rint(intervals / np.median(intervals)), 1).sum() / intervals.sum())


@dataclass(frozen=True)
class Condition:
    """One row. `required` bounds the share of trials that are right or, with no tone, wrong.

    In the series "warned" it bounds only the wrong ones that the user is not warned of.
    """

    series: str
    train: str  # "one tone", "two tones", "outside", "bursts" or "Poisson"
    seconds: float
    jitter: float = 0
    dropped: float = 0
    required: float | None = None
    trials: int = 200
    bank: PllParameters = ONE_TONE

    @property
    def name(self) -> str:
        noise = [f"{self.jitter:.0%} jitter"] if self.jitter else []
        noise += [f"{self.dropped:.0%} dropped"] if self.dropped else []
        bank = ["two-tone bank"] if self.bank.tones == 2 and not self.has_tones else []
        return ", ".join([self.train, *noise, f"{self.seconds:g} s", *bank])

    @property
    def has_tones(self) -> bool:
        return "tone" in self.train

    def draw(self, trial: int) -> tuple[list[float], Times]:
        """A trial's true frequencies, and its spikes."""
        seed = zlib.crc32(repr((self.train, self.seconds, self.jitter, self.dropped)).encode())
        random = np.random.default_rng([seed, trial])
        if self.train == "Poisson":
            return [], poisson_train(random, random.uniform(*TONES_HZ), self.seconds)
        if self.train == "bursts":  # below the bank, with as many spikes as a tone within it
            size = 2 + trial % 2
            hz = random.uniform(TONES_HZ[0], 2 * self.bank.low_hz) / size
            starts = periodic_train(random, hz, self.seconds, self.jitter, self.dropped)
            return [], np.sort(np.add.outer(starts, _BURST_GAP_S * np.arange(size)).ravel())
        if self.train == "two tones":
            truth = [FIXED_TONE_HZ, random.uniform(*SECOND_TONES_HZ)]
        elif self.train == "outside":  # by up to two octaves, on either side in turn
            factor = 4 ** random.random()
            truth = [self.bank.high_hz * factor if trial % 2 else self.bank.low_hz / factor]
        else:
            truth = [random.uniform(*TONES_HZ)]
        noise = self.jitter, self.dropped
        trains = [periodic_train(random, hz, self.seconds, *noise) for hz in truth]
        return truth, np.sort(np.concatenate(trains))


REQUIRED = (
    Condition("required", "one tone", 0.25, required=0.98),
    Condition("required", "one tone", 0.5, jitter=0.02, required=0.98),
    Condition("required", "one tone", 0.5, dropped=0.1, required=0.98),
    Condition("required", "one tone", 1, jitter=0.05, dropped=0.1, required=0.92),
    Condition("required", "two tones", 2, required=0.95, bank=TWO_TONES),
    Condition("required", "Poisson", 1, required=0.03),
    Condition("required", "outside", 0.25, required=0),
)
_CURVE_TRIALS = 50
CURVES = tuple(
    replace(each, trials=_CURVE_TRIALS)
    for each in (
        *(Condition("jitter", "one tone", 0.5, jitter=n / 100) for n in (0, 5, 10, 15, 20)),
        *(Condition("dropped", "one tone", 0.5, dropped=n / 100) for n in (0, 10, 20, 30, 40)),
        *(Condition("seconds", "one tone", s, 0.05, 0.1) for s in (0.18, 0.25, 0.35, 0.5, 0.75)),
    )
)
# Inputs that can deceive the circuit, and that the host then warns of.
DECEPTIVE = tuple(
    replace(each, trials=_CURVE_TRIALS)
    for each in (
        Condition("warned", "bursts", 0.5, required=0),
        Condition("warned", "outside", 2, required=0, bank=TWO_TONES),
        Condition("warned", "Poisson", 2, bank=TWO_TONES),
        Condition("warned", "Poisson", 0.25),
        Condition("warned", "Poisson", 0.5),
    )
)


@dataclass(frozen=True)
class Trials:
    """A row's trials. `found` has each one's tones, lowest first, and NaN for a missing one."""

    condition: Condition
    truth: NDArray[np.float64]
    found: NDArray[np.float64]
    timed: NDArray[np.float64]
    warned: NDArray[np.bool_]

    def row(self) -> dict[str, Any]:
        c, reported = self.condition, np.isfinite(self.found)
        row = {"measurement": c.series, "input": c.train, "seconds": c.seconds, "jitter": c.jitter}
        row |= {"dropped": c.dropped, "trials": len(self.found), "required": c.required}
        row |= {"tones": c.bank.tones, "reported": float(reported.any(axis=1).mean())}
        row["unwarned"] = float((reported.any(axis=1) & ~self.warned).mean())
        if not c.has_tones:
            return row
        near = abs(self.found - self.truth) <= TOLERANCE_HZ
        row["within_1_hz"] = float(near.all(axis=1).mean())
        row["wrong"] = float((reported & ~near).any(axis=1).mean())
        timed_near = abs(self.timed[:, None] - self.truth) <= TOLERANCE_HZ
        row["intervals_within_1_hz"] = float(timed_near.all(axis=1).mean())
        if (kept := reported.all(axis=1)).sum() > 1:
            truth, found = self.truth[kept, -1], self.found[kept, -1]
            row["slope"] = round(float(np.polyfit(truth, found, 1)[0]), 4)
            row["rms_error_hz"] = round(float(np.sqrt(np.mean((found - truth) ** 2))), 3)
        return row

    def failures(self) -> list[str]:
        c, row = self.condition, self.row()
        name = c.name
        if c.required is None:
            return []
        if not c.has_tones:
            share = row["unwarned" if c.series == "warned" else "reported"]
            return [f"{name} gave a tone in {share:.1%}"] if share > c.required else []
        if row["within_1_hz"] < c.required:
            return [f"{name} was right in only {row['within_1_hz']:.1%}"]
        return (
            [f"{name} has slope {row['slope']}"] if abs(row["slope"] - 1) > SLOPE_TOLERANCE else []
        )


def run_trials(condition: Condition) -> Trials:
    bank = condition.bank
    truth, trains = zip(*map(condition.draw, range(condition.trials)), strict=True)
    events = play_windows(bank, trains, condition.seconds).events
    readings = events[events["kind"] == Kind.TONE].reshape(condition.trials, bank.tones)
    is_tone = readings["unit"] % 2**VERDICT_BITS == Verdict.TONE
    found = np.sort(np.where(is_tone, readings["channel"] * bank.frequency_step_hz, np.nan))
    timed = np.array([time_intervals(train) for train in trains])
    return Trials(condition, np.array(truth), found, timed, _warned(bank, events))


def _warned(bank: PllParameters, events: NDArray[np.void]) -> NDArray[np.bool_]:
    """For each window, whether `sim` and `record` would tell the user not to trust it."""
    ends = np.flatnonzero(events["kind"] == Kind.TONE)[bank.tones - 1 :: bank.tones] + 1
    log, doubts = ToneLog(bank), [0]
    for window in np.split(events, ends)[:-1]:
        log.take(window)
        doubts.append(log.doubts)
    return np.diff(doubts) > 0

"""`pll`'s readings: `frequencies.csv`, and what the user should know of them."""

from bisect import bisect_left
from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

from ...spec.link import Kind
from ...spec.pll import LEAST_SPIKES, READ_OUT_ROUND_TICKS, VERDICT_BITS, PllParameters, Verdict

FILE_NAME = "frequencies.csv"
HEADER = "time_s,rank,verdict,frequency_hz\n"

_MOST_KEPT = 20_000
_BLOCK_CYCLES = 8
_LEAST_COHERENCE = 0.5
# Random spikes have this coherence, with a standard deviation of so much over root cycles.
_NOISE_MEAN, _NOISE_SPREAD = 0.31, 0.46
_NOISE_DEVIATIONS = 3.3
_BURST_SPIKES = range(2, 9)
_BURST_SHARE = 0.75  # of the phase that the spikes keep at the reading's own frequency
_REASONS = {
    Verdict.FEW_SPIKES: f"fewer than {LEAST_SPIKES} spikes came after the loops had settled",
    Verdict.NO_LOCK: "no loop locked. The train has no steady rhythm within the bank",
    Verdict.EDGE: "the best loop is at an end of the bank, so a tone may lie beyond it. Move "
    "low_hz and high_hz",
    Verdict.WRONG_RATE: "a loop locked, but the number of spikes does not fit its frequency. A "
    "tone may lie outside the bank, fill only part of the window, or be mixed with other spikes",
}


def coherence(cycles: NDArray[np.float64]) -> float:
    """Spikes that keep one phase, per cycle, from their times in cycles: 1 for a clean tone.

    The phase may wander between blocks of a few cycles, since the frequency is not exact.
    """
    cycles = cycles - cycles[0]
    blocks, angles = ((cycles + 0.5) // _BLOCK_CYCLES).astype(int), 2 * np.pi * cycles
    sums = np.hypot(np.bincount(blocks, np.cos(angles)), np.bincount(blocks, np.sin(angles)))
    return float(sums.sum() / (cycles[-1] + 1))


def doubt(times_s: NDArray[np.float64], hz: float) -> str | None:
    """What the spikes' phases, which the circuit does not keep, have against a reading of `hz`."""
    cycles = times_s * hz
    kept = coherence(cycles)
    by_chance = _NOISE_MEAN + _NOISE_DEVIATIONS * _NOISE_SPREAD / np.sqrt(np.ptp(cycles) + 1)
    for size in _BURST_SPIKES:
        if coherence(cycles / size) / size > max(_BURST_SHARE * kept, by_chance, _LEAST_COHERENCE):
            return f"the spikes come in bursts, at about {hz / size:.3g} Hz"
    if kept < max(_LEAST_COHERENCE, by_chance):
        return (
            "the spikes keep too little phase at that frequency. It may be noise, or a fraction "
            "of a faster tone"
        )
    return None


class ToneLog:
    """Follows a run's events in bounded memory. It never changes what the circuit decided.

    `frequencies_hz` are those of the last window that had a tone, lowest first. `recent` has the
    time and frequency of the last tones. `doubts` counts the tones that `doubt` spoke against.
    """

    def __init__(self, parameters: PllParameters) -> None:
        self.parameters = parameters
        self.frequencies_hz: list[float] = []
        self.verdicts: Counter[Verdict] = Counter()  # of each window's first tone
        self.recent: deque[tuple[float, float]] = deque(maxlen=_MOST_KEPT)
        self._spikes: list[int] = []
        self._found: list[float] = []
        self.doubts, self._last_doubt = 0, ""

    def take(self, events: NDArray[np.void]) -> str:
        """Take `DEVICE_EVENT`s in order, and give their lines of `frequencies.csv`."""
        lines = []
        for tick, frequency, unit, kind in events.tolist():
            if kind == Kind.SPIKE:
                self._spikes.append(tick)
            elif kind == Kind.TONE:
                rank, verdict = divmod(unit, 2**VERDICT_BITS)
                lines.append(self._note(tick, frequency, rank, Verdict(verdict)))
        return "".join(lines)

    def _note(self, tick: int, frequency: int, rank: int, verdict: Verdict) -> str:
        p = self.parameters
        time_s, hz = tick / p.tick_hz, round(frequency * p.frequency_step_hz, 4)
        # A reading comes while the next window is under way.
        own = bisect_left(self._spikes, tick - p.read_out_ticks + rank * READ_OUT_ROUND_TICKS)
        if verdict == Verdict.TONE:
            self._found.append(hz)
            self.recent.append((time_s, hz))
            if own and (reason := doubt(np.array(self._spikes[:own]) / p.tick_hz, hz)):
                self.doubts += 1
                self._last_doubt = f"Do not trust the {hz:.2f} Hz at {time_s:.10g} s: {reason}."
        if rank == 0:
            self.verdicts[verdict] += 1
            self.frequencies_hz = sorted(self._found) or self.frequencies_hz
            self._found, self._spikes = [], self._spikes[own:]
        return (
            f"{time_s:.6f},{rank},{verdict.name.lower()},{hz if verdict == Verdict.TONE else ''}\n"
        )

    def warnings(self) -> list[str]:
        found, windows = self.parameters.warnings(), self.verdicts.total()
        if not windows:
            found.append("No window ended, so there is no reading.")
        for verdict, count in sorted(self.verdicts.items()):
            if verdict != Verdict.TONE:
                share = f" in {count} of {windows} windows" if windows > 1 else ""
                found.append(f"No tone{share}: {_REASONS[verdict]}.")
        if self.doubts:
            others = (
                f" {self.doubts - 1} other reading(s) are in doubt too." if self.doubts > 1 else ""
            )
            found.append(self._last_doubt + others)
        return found

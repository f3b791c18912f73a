"""The reference for one channel of `detector`."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import detector as spec
from ..spec.logarithm import OCTAVE, log2
from .filters import OnePoleModel
from .stuck import Flags, ReadinessModel, StuckModel, Verdicts

Integers = NDArray[np.int64]


class BandPassModel:
    """One channel's spike band, rounded and saturated. A `muted` sample restarts the high-pass."""

    def __init__(self, parameters: spec.SpikeBandParameters) -> None:
        self._p = parameters
        high, low = parameters.poles
        self._high = OnePoleModel(high, high_pass=True)
        self._low = OnePoleModel(low, high_pass=False)

    def run(self, samples: ArrayLike, muted: Flags | None = None) -> Integers:
        p = self._p
        scaled = np.asarray(samples, np.int64) << p.guard_bits
        passed = self._low.filter(self._high.filter(scaled, muted))
        largest = 2 ** (p.filtered_bits - 1) - 1
        return np.clip(passed + 2 ** (p.dropped_bits - 1) >> p.dropped_bits, -largest, largest)


class DetectorModel:
    """A channel from reset on, in blocks of any length. `k` and `enable` are its registers.

    y = the band-passed input, rounded and saturated
    ψ[n] = y[n−L]² − y[n]·y[n−2L], and E = its sum over 4L samples
    m = the running median of log |E|: a fixed step toward it on every sample
    a spike when E > 0 and log E > m + log k

    A `muted` sample restarts the high-pass, leaves m as it is, and is no spike. A stuck one does
    the last two, and `ReadinessModel` says when the channel is heard again.
    """

    def __init__(self, parameters: spec.DetectorParameters) -> None:
        self._p = p = parameters
        self.k, self.enable = p.k, True
        self.limits = np.zeros(0, np.int64)  # the last block's thresholds, as logarithms
        self.guard = StuckModel(p)
        self._band_pass = BandPassModel(p)
        self._past = np.zeros(2 * p.lag + p.energy_window - 1, np.int64)
        self._count, self._was_stuck = 0, False
        self._readiness = ReadinessModel(p)
        self._median = p.median_floor
        self._armed = False
        self._last_spike = -p.dead_samples
        self._opposite_peak = 0

    def filter(self, samples: ArrayLike, muted: Flags | None = None) -> Integers:
        return self._band_pass.run(samples, muted)

    def energy(self, filtered: Integers) -> tuple[Integers, Integers]:
        """E for each sample, and the y[n−L] that it is centred on."""
        lag, window = self._p.lag, self._p.energy_window
        y = np.concatenate([self._past, filtered])
        self._past = y[len(filtered) :]
        centres = y[lag:-lag]
        psi = centres**2 - y[2 * lag :] * y[: -2 * lag]
        running = np.cumsum(np.concatenate([[0], psi]))  # if it wraps, the differences still hold
        return running[window:] - running[:-window], centres[window - 1 :]

    def decide(
        self,
        energies: Integers,
        centres: Integers,
        muted: Flags | None = None,
        verdicts: Verdicts | None = None,
    ) -> Integers:
        """The sample numbers of the spikes."""
        p = self._p
        fraction, floor, dead = p.median_fraction_bits, p.median_floor, p.dead_samples
        margin = log2(round(self.k * 2**spec.K_FRACTION_BITS)) - spec.K_FRACTION_BITS * OCTAVE
        sign = {"both": 0, "negative": -1, "positive": 1}[p.polarity]

        times = self._count + np.arange(len(energies))
        self._count += len(energies)
        stuck, doubtful = np.zeros((2, len(times)), bool) if verdicts is None else verdicts
        held = stuck if muted is None else stuck | muted
        columns = (times, energies, sign * centres, stuck, held, held | doubtful)
        ready, period = self._readiness, p.warm_up_period

        spikes, limits = [], []
        for n, energy, swing, is_stuck, still, barred in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            level = log2(energy if energy >= 0 else ~energy)
            median, listening = self._median >> fraction, ready.listening
            limits.append(median + margin)
            over = not barred and energy > 0 and level > median + margin
            above, step = over and listening, 0 if still else ready.step
            self._median = max(self._median + (step if level > median else -step), floor)
            self._was_stuck |= self.enable and (is_stuck or ready.stage == spec.SILENT)
            ready.follow((n + 1) % period == 0, is_stuck, still, over, level, median)

            # With a polarity, the wanted swing must beat every opposite one of this crossing.
            wanted = not sign or swing > self._opposite_peak
            self._opposite_peak = max(self._opposite_peak, -swing) if above else 0
            if above and wanted and self._armed:
                self._armed, self._last_spike = False, n
                spikes += [n] if self.enable else []
            elif not above and listening and n + 1 - self._last_spike >= dead:
                self._armed = True
        self.limits = np.array(limits, np.int64)
        return np.array(spikes, np.int64)

    def detect(self, samples: ArrayLike, muted: Flags | None = None) -> Integers:
        energies, centres = self.energy(self.filter(samples, muted))
        return self.decide(energies, centres, muted, self.guard.judge(samples, muted))

    def read(self, name: str) -> int | None:
        return int(self._was_stuck) if name == "stuck" else None

"""`detector`'s parameters, and the integers that follow from them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from . import logarithm
from .filters import SPIKE_BAND_HZ, Pole, band_pass
from .parameters import setting
from .reference import ReferenceParameters
from .registers import Register, RegisterMap

BAND_HZ = SPIKE_BAND_HZ
K_FRACTION_BITS = 2
K_BITS = 8 + K_FRACTION_BITS
K_LIMITS = (1, 255)

# After reset the median moves 2^gear times as fast, up to this many warm-up periods.
GEARS = ((1, 8), (2, 6), (4, 4), (16, 2))
DEAF_PERIODS = 8
WARM_PERIODS = GEARS[-1][0]
RECOVERY_PERIODS = 3  # the first may be cut short; in the others a full-scale step dies away
SETTLING_PERIODS = 3  # that end with no crossing, after which a channel that was stuck is heard
SILENT = WARM_PERIODS + SETTLING_PERIODS + 1  # the stage of a channel whose noise has vanished
FAINT_OCTAVES = 2  # above the floor: the energy of a flicker
LEAP_OCTAVES = 2
GREAT_LEAP = 3  # a leap of `GREAT_BITS` or more, after which a flicker counts as a repeat
GREAT_BITS, FLICKER_BITS = 8, 2
HELD_AFTER_LEAP = 4  # repeats, which no signal has after a leap
_WARM_UP_PERIOD_S = 128 / 30_000
_MEDIAN_E_FOLD_S = 1024 / 30_000
_RESUME_S = 4 / 30_000


@dataclass(frozen=True, kw_only=True)
class SpikeBandParameters(ReferenceParameters):
    """What the band-pass, the blanking and the guard against stuck channels take from a record."""

    LOOP_CLOCKS = 4
    BAND_HZ: ClassVar[tuple[float, float]] = BAND_HZ

    if TYPE_CHECKING:  # each record lists these among its own
        dead_time_ms: float = 0
        stuck_ms: float = 0

    @property
    def poles(self) -> tuple[Pole, Pole]:
        return band_pass(*self.BAND_HZ, self.rate_hz)

    @property
    def filtered_bits(self) -> int:
        """Narrow samples gain up to three fraction bits, and wide ones keep their top 24."""
        return min(max(self.width, min(self.width + 3, 16)), 24)

    @property
    def guard_bits(self) -> int:
        """The filter's fraction bits, below a count of the input."""
        return max(self.filtered_bits - self.width, 0) + self.poles[0].guard_bits

    @property
    def dropped_bits(self) -> int:
        """How many low bits of the filter's output are rounded away."""
        return self.width + self.guard_bits - self.filtered_bits

    @property
    def lag(self) -> int:
        """0.1 ms in samples, with halves rounded up."""
        return math.floor(self.rate_hz / 10_000 + 0.5)

    @property
    def dead_samples(self) -> int:
        return max(2, math.ceil(self.dead_time_ms * self.rate_hz / 1000 - 1e-9))

    @property
    def stuck_frames(self) -> int:
        """0 if channels are not guarded."""
        frames = max(round(self.stuck_ms * self.rate_hz / 1000), HELD_AFTER_LEAP)
        return frames if self.stuck_ms else 0

    @property
    def resume_frames(self) -> int:
        """How many frames find the baseline after blanking: about 0.13 ms, as a power of two."""
        return 2 ** max(round(math.log2(_RESUME_S * self.rate_hz)), 1)

    @property
    def warm_up_period(self) -> int:
        """About 4 ms, as a power of two of samples."""
        return 2 ** round(math.log2(_WARM_UP_PERIOD_S * self.rate_hz))


@dataclass(frozen=True, kw_only=True)
class DetectorParameters(SpikeBandParameters):
    """`k` is the value of every channel's register after reset."""

    k: float = setting(13, "threshold, in medians of the energy; to a quarter", limits=K_LIMITS)
    dead_time_ms: float = setting(
        2, "least time between a channel's events", unit="ms", limits=(0.1, 1000)
    )
    polarity: str = setting("both", "which spikes count", choices=("both", "negative", "positive"))
    stuck_ms: float = setting(
        3,
        "a channel that holds one value for so long is stuck; 0 for a signal with no noise",
        unit="ms",
        limits=(0, 100),
    )
    pipelined: bool = setting(
        True, "registers between the detector's stages; without them it is smaller, and slower"
    )
    top: str = setting("rheobase_detector", "name of the top Verilog module")

    def registers(self) -> RegisterMap:
        """The whole design's. A design that builds on this one adds its own."""
        return self.detector_registers()

    def detector_registers(self, *more: Register) -> RegisterMap:
        threshold = Register(
            "k",
            "each channel's threshold",
            K_BITS,
            self.k,
            count=self.channels,
            step=2**-K_FRACTION_BITS,
            limits=K_LIMITS,
        )
        enable = Register("enable", "whether a channel gives events", 1, 1, count=self.channels)
        registers = [threshold, enable, *more]
        if self.stuck_frames:
            told = "whether a channel has been stuck in this run, while enabled"
            registers += [
                Register("stuck", told, 1, count=self.channels, writable=False, kept=True)
            ]
        return RegisterMap([*registers, *self.reference_registers()])

    @property
    def energy_window(self) -> int:
        return 4 * self.lag

    @property
    def median_fraction_bits(self) -> int:
        """Enough below the logarithm's own for a step of 4 to 8."""
        return math.ceil(math.log2(4 / self._exact_step))

    @property
    def median_step(self) -> int:
        return round(self._exact_step * 2**self.median_fraction_bits)

    @property
    def median_floor(self) -> int:
        """The level of a signal of half a count, so that flicker is never a spike."""
        count = 2 ** max(self.filtered_bits - self.width, 0)
        return logarithm.log2(self.energy_window * count**2 // 4) << self.median_fraction_bits

    @property
    def _exact_step(self) -> float:
        return logarithm.OCTAVE / math.log(2) / (_MEDIAN_E_FOLD_S * self.rate_hz)

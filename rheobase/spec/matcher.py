"""`matcher`'s parameters, number formats and registers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from .detector import DetectorParameters, SpikeBandParameters
from .errors import InputError
from .link import LOOP_BASE, UNSORTED
from .parameters import setting
from .registers import Register, RegisterMap

WEIGHT_BITS = 16
SCORE_SHIFT = 10  # low bits of w·x that a score leaves out
SCORE_BITS = 20
UNKNOWN = 2**SCORE_BITS - 1  # the score of a window that is not clean, or too large for a spike
MEAN_SHIFT = 4  # a unit's mean score follows its last 2^4 events
LONGEST_CONTEST_MS = 0.25
LEAST_CONTEST = 3  # frames, in which the guard comes to doubt a channel that has just stuck
RATE_STEP_HZ = 1 / 256

TEMPLATE_KEYS = (
    "templates_version",
    "trained_rate_hz",
    "trained_gain",
    "trained_in",
    "trained_channels",
    "trained_noise",
    "trained_with",
    "artefact",
    "unit_ids",
    "unit_found",
    "unit_trusted",
    "unit_rate_hz",
    "unit_score",
    "unit_bias",
    "unit_ceiling",
    "unit_channels",
    "unit_rivals",
    "unit_weights",
)

_SHORT_AFTER_MS, _SHORT_CONTEST_MS = 0.4, 0.1
_WINDOW_S = 1e-3
_PIPELINE_CLOCKS = 96  # of a frame, with a closed loop's
_SPIKE_CLOCKS = 6  # which a closed loop takes for each event


@dataclass(frozen=True, kw_only=True)
class MatcherParameters(SpikeBandParameters):
    """They size the circuit. The templates are registers, which `Templates` gives values."""

    BAND_HZ = (300, 6000)
    STORED = TEMPLATE_KEYS
    UNITS_SPAN_CHANNELS = True

    units: int = setting(16, "the most units that it can hold", limits=(1, UNSORTED))
    sites: int = setting(
        None, "channels in a template; unset, 6, or all if there are fewer", limits=(1, 32)
    )
    taps: int = setting(
        None,
        "samples of each channel in a template; unset, the power of two that covers 1 ms",
        limits=(4, 128),
    )
    rivals: int = setting(6, "the most units that one must outscore", limits=(1, 32))
    after_ms: float = setting(
        0.6, "the templates' part after the spike's time", unit="ms", limits=(0.1, 3)
    )
    contest_ms: float = setting(
        None,
        "a score must be the highest for so long on each side; unset, 0.25, or 0.1 if after_ms is "
        "0.4 or less",
        unit="ms",
        limits=(0, LONGEST_CONTEST_MS),
    )
    dead_time_ms: float = setting(
        1, "least time between a unit's events", unit="ms", limits=(0.3, 1000)
    )
    stuck_ms: float = DetectorParameters.setting_with("stuck_ms", 3)
    top: str = setting("rheobase_matcher", "name of the top Verilog module")

    def derived(self) -> Iterator[tuple[str, Any]]:
        yield "lanes", 1
        yield "sites", min(6, self.channels)
        yield "taps", min(2 ** math.ceil(math.log2(_WINDOW_S * self.rate_hz)), 128)
        short = self.after_ms <= _SHORT_AFTER_MS
        yield "contest_ms", _SHORT_CONTEST_MS if short else LONGEST_CONTEST_MS
        yield from super().derived()

    def check(self) -> None:
        if self.lanes != 1:
            raise InputError(f"the matcher has one datapath, not {self.lanes}. Leave out lanes.")
        super().check()
        if self.after_ms * self.rate_hz / 1e3 > self.taps - 1:
            raise InputError(
                f"after_ms={self.after_ms:g} leaves no room before the spike in a template of "
                f"{self.taps} samples at {self.rate_hz:g} Hz. Lower after_ms, or raise taps."
            )
        if (weights := self.units * self.sites * self.taps) > LOOP_BASE // 2:
            raise InputError(
                f"{weights} weights pass the limit of {LOOP_BASE // 2}. Lower units, sites or taps."
            )
        if self.clock_hz and self.source != "host" and self.units > self.most_units:
            raise InputError(
                f"a clock of {self.clock_hz / 1e6:g} MHz is too slow for {self.units} units of "
                f"{self.sites} sites when all fire at once, which needs "
                f"{self.frame_clocks * self.rate_hz / 1e6:g} MHz. Raise clock_hz, or lower units "
                f"to {self.most_units}."
            )

    @property
    def event_units(self) -> int:
        return self.units

    @property
    def frame_clocks(self) -> int:
        """The most that a frame takes, with every unit firing."""
        entering = self.channels * self.beat_clocks + self.held_clocks
        return entering + self.units * self._unit_clocks + _PIPELINE_CLOCKS

    @property
    def usual_frame_clocks(self) -> int:
        return super().usual_frame_clocks + self.units * self.sites

    @property
    def most_units(self) -> int:
        """That the clock allows."""
        spare = math.floor(self.clock / self.rate_hz) - self.frame_clocks
        return max(self.units + spare // self._unit_clocks, 0)

    @property
    def _unit_clocks(self) -> int:
        return self.sites + max(self.rivals, _SPIKE_CLOCKS)

    @property
    def faint_shift(self) -> int:
        """A channel's mean size follows its last 2^shift samples, or about 4 ms."""
        return self.warm_up_period.bit_length() - 1

    @property
    def after_frames(self) -> int:
        """A template's samples from the spike's own on."""
        return self._timing()[0].reset_value

    @property
    def contest_frames(self) -> int:
        return max(self._timing()[1].reset_value, LEAST_CONTEST)

    @property
    def longest_contest(self) -> int:
        return max(round(LONGEST_CONTEST_MS * self.rate_hz / 1e3 + 1e-6), LEAST_CONTEST)

    @property
    def delay_frames(self) -> int:
        """From a spike to the frame that delivers its event."""
        return self.after_frames - 1 + self.contest_frames

    def registers(self) -> RegisterMap:
        return self.matcher_registers()

    def matcher_registers(self) -> RegisterMap:
        def each_unit(name: str, help: str, width: int, row: int = 1, **more: Any) -> Register:
            return Register(name, help, width, count=self.units * row, **more)

        def index(name: str, help: str, count: int, row: int) -> Register:
            return each_unit(
                name, help, max((count - 1).bit_length(), 1), row, limits=(0, count - 1)
            )

        weights = "by unit, site and sample, the oldest first"
        enable = Register("enable", "whether a channel is in use", 1, 1, count=self.channels)
        registers = [
            each_unit(
                "weights",
                weights,
                WEIGHT_BITS,
                self.sites * self.taps,
                signed=True,
                kept=True,
                bulk=True,
            ),
            index(
                "site_channels", "by unit and site; events get the first", self.channels, self.sites
            ),
            index("rival_units", "by unit: those that it must outscore", self.units, self.rivals),
            each_unit("bias", "what is taken off a unit's w·x", SCORE_BITS + 2, signed=True),
            each_unit("ceiling", "a unit's scores from this on are no spike", SCORE_BITS),
            each_unit("unit_on", "whether a unit gives events", 1),
            each_unit(
                "score",
                "the mean score of a unit's last events",
                SCORE_BITS,
                writable=False,
                kept=True,
            ),
            each_unit("trained_score", "that mean in training", SCORE_BITS),
            each_unit("trained_hz", "its rate in training", 18, step=RATE_STEP_HZ, unit="Hz"),
            each_unit("trusted", "whether training found it fit to stimulate on", 1),
            enable,
            Register(
                "largest",
                "a filtered sample past this is an artefact",
                self.filtered_bits,
                2 ** (self.filtered_bits - 1) - 2,
            ),
            *self._timing(),
            Register("templates_crc", "names the templates that were loaded", 32),
            Register("unblanked", "frames of this run", 32, writable=False, kept=True),
        ]
        if self.stuck_frames:
            told = "whether a channel has been stuck in this run, while enabled"
            registers += [
                replace(enable, name="stuck", help=told, default=0, writable=False, kept=True)
            ]
            least = "a channel whose mean filtered size falls below this counts as stuck"
            registers.append(Register("faint", least, self.filtered_bits - 1, count=self.channels))
        return RegisterMap([*registers, *self.reference_registers()])

    def _timing(self) -> tuple[Register, Register]:
        step = 1e3 / self.rate_hz
        after = Register(
            "after_ms",
            "the templates' part after the spike's time",
            self.taps.bit_length(),
            max(self.after_ms, step),
            step=step,
            unit="ms",
            limits=(min(step, 0.1), self.taps * step),
        )
        contest = Register(
            "contest_ms",
            f"a score must be the highest for so long on each side, and {LEAST_CONTEST} frames",
            self.longest_contest.bit_length(),
            self.contest_ms,
            step=step,
            unit="ms",
            limits=(0, LONGEST_CONTEST_MS),
        )
        return after, contest

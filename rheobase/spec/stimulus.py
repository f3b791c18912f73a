"""The pulse trains' parameters and registers. Their times are whole sample periods, or frames."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from . import shams
from .arming import silence_setting
from .errors import InputError
from .parameters import Parameters, one_each, setting
from .registers import Register, with_defaults

COUNT_BITS = 16
STIMULI_BITS = 24
PROMPT_S = 0.01  # after an artefact, within which a trigger may be that artefact's
_LONGEST_MS = 60_000
_MS, _US = (0, _LONGEST_MS), (0, 1e6)

_PULSES, _PULSE_LIMITS = "pulses in a train", (1, 2**COUNT_BITS - 1)
_PER_SECOND = {"ms": 1e3, "µs": 1e6}

# Each time of a `Train`, with the name of its parameter and register.
TIMES = {
    "delay": "delay_ms",
    "phase": "phase_us",
    "gap": "gap_us",
    "period": "period_ms",
    "rest": "rest_ms",
}
SHAPE = (*TIMES.values(), "pulses")
DOSE = ("phase_us", "period_ms")  # the times that decide how much charge flows

_LEAST_TIMES = ("gap_us", "rest_ms", "blank_ms")
_FAR = 0.1


@dataclass(frozen=True)
class Train:
    """One output's train, in frames."""

    delay: int
    phase: int
    gap: int
    period: int
    rest: int
    pulses: int
    biphasic: bool = True

    @property
    def pulse(self) -> int:
        return 2 * self.phase + self.gap if self.biphasic else self.phase

    @property
    def length(self) -> int:
        """From the first pulse's start to the last one's end."""
        return (self.pulses - 1) * self.period + self.pulse


def longest_phase(longest_phase_us: float, rate_hz: float) -> int:
    """In frames."""
    return math.floor(longest_phase_us * rate_hz / 1e6 + 1e-6)


def check_pulse(
    output: int, phase: int, gap: int, period: int, rate_hz: float, built: Mapping[str, Any] = {}
) -> None:
    """Raise `InputError` unless a loop of the parameters `built` gives a pulse of these frames."""
    frame_us, longest_us = 1e6 / rate_hz, built.get("longest_phase_us", _US[1])
    biphasic = built.get("shape", "biphasic") == "biphasic"
    if not phase:
        raise InputError(
            f"phase_us of output {output} rounds to nothing: times are whole samples, which last "
            f"{frame_us:.4g} µs at {rate_hz:g} Hz. Raise phase_us or rate_hz."
        )
    if phase > longest_phase(longest_us, rate_hz):
        raise InputError(
            f"phase_us of output {output} is {phase * frame_us:.7g} µs in whole samples, over the "
            f"circuit's ceiling. Lower it, or build with a longest_phase_us above {longest_us:g}."
        )
    if (length := 2 * phase + gap if biphasic else phase) > period:
        parts = "two phases and the gap take" if biphasic else "its phase takes"
        raise InputError(
            f"a pulse of output {output} is longer than its period: {parts} "
            f"{length * frame_us / 1e3:.4g} ms and the period is {period * frame_us / 1e3:.4g} ms, "
            "in whole samples. Raise period_ms, or lower phase_us"
            + (" or gap_us. For light, set shape=monophasic." if biphasic else ".")
        )


def rounded_far(register: Register, values: Iterable[Any]) -> list[str]:
    """A warning for each time that whole samples change by over a tenth."""
    given = {asked: register.decode(register.encode(asked)) for asked in map(float, values)}
    return [
        f"{register.name}={asked:g} gives {actual:.4g} {register.unit}, since times are whole "
        f"samples of {register.step:.4g} {register.unit}."
        for asked, actual in given.items()
        if abs(actual - asked) > _FAR * asked
    ]


def time_bits(rate_hz: float) -> int:
    return (math.ceil(_LONGEST_MS * rate_hz / 1e3) + 1).bit_length()


@dataclass(frozen=True, kw_only=True)
class StimulusParameters(Parameters):
    """Those that have a register give its value after reset."""

    outputs: int = setting(
        4, "stimulus generators; a list of times or pulses has one for each", limits=(1, 16)
    )
    delay_ms: float | tuple[float, ...] = setting(
        0, "added wait before a train", unit="ms", limits=_MS
    )
    phase_us: float | tuple[float, ...] = setting(
        200, "length of each of a pulse's two phases", unit="µs", limits=_US
    )
    gap_us: float | tuple[float, ...] = setting(
        100, "pause between the phases", unit="µs", limits=_US
    )
    period_ms: float | tuple[float, ...] = setting(
        5, "from one pulse's start to the next", unit="ms", limits=_MS
    )
    pulses: int | tuple[int, ...] = setting(1, _PULSES, limits=_PULSE_LIMITS)
    rest_ms: float | tuple[float, ...] = setting(
        1, "least time from a train's end to the next train", unit="ms", limits=_MS
    )
    blank_ms: float = setting(
        2, "how long detection stays off after a train", unit="ms", limits=_MS
    )
    silence_ms: float = silence_setting()
    shape: str = setting(
        "biphasic",
        "monophasic pulses, for light, have no second phase",
        choices=("biphasic", "monophasic"),
    )
    blank: str = setting(
        "train", "what blanks detection, with blank_ms after it", choices=("train", "pulse", "off")
    )
    longest_phase_us: float = setting(
        _US[1], "a ceiling on phase_us, which no register can raise", unit="µs", limits=(1, _US[1])
    )
    runaway: int = setting(
        20,
        "so many trains in a row, each set off within 10 ms of the last one's blanking, disarm the "
        "loop; 0 for no check",
        limits=(0, 2**COUNT_BITS - 1),
    )
    most_stimuli: int = setting(
        0,
        "trains on the pins in one arming, after which it disarms; 0 for no limit",
        limits=(0, 2**STIMULI_BITS - 1),
    )
    sham: float = setting(0, "the share of trains that run with the pins low", limits=(0, 1))
    sham_seed: int = setting(
        0, "decides which those are, from the start of each run", limits=(0, 2**shams.SEED_BITS - 1)
    )

    def each_output(self, name: str) -> tuple[Any, ...]:
        return one_each(name, getattr(self, name), "outputs", self.outputs)

    def trains_at(self, rate_hz: float) -> list[Train]:
        """The registers round the times, so a parameter and a later write give the same train."""
        registers = self._time_registers(rate_hz)
        columns = [map(registers[name].encode, self.each_output(name)) for name in TIMES.values()]
        rows = zip(*columns, self.each_output("pulses"), strict=True)
        trains = [Train(*row, biphasic=self.shape == "biphasic") for row in rows]
        for output, train in enumerate(trains):
            check_pulse(output, train.phase, train.gap, train.period, rate_hz, vars(self))
        return trains

    def blank_frames_at(self, rate_hz: float) -> int:
        return self._time_registers(rate_hz)["blank_ms"].encode(self.blank_ms)

    def stimulus_registers(self, rate_hz: float) -> list[Register]:
        trains, times = self.trains_at(rate_hz), self._time_registers(rate_hz)
        registers = []
        for key, name in TIMES.items():
            values = [getattr(train, key) * times[name].step for train in trains]
            registers.append(with_defaults(times[name], values))
        pulses = Register("pulses", _PULSES, COUNT_BITS, limits=_PULSE_LIMITS)
        blank_ms = self.blank_frames_at(rate_hz) * times["blank_ms"].step
        return [
            *registers,
            with_defaults(pulses, [train.pulses for train in trains]),
            replace(times["blank_ms"], default=blank_ms),
        ]

    def protocol_registers(self) -> list[Register]:
        """The limits and the shams."""
        widths = {"runaway": COUNT_BITS, "most_stimuli": STIMULI_BITS}
        widths |= {"sham": shams.SHARE_BITS + 1, "sham_seed": shams.SEED_BITS}
        known = {each.name: each for each in self.settings()}
        return [
            Register(
                name,
                known[name].help,
                width,
                getattr(self, name),
                step=2**-shams.SHARE_BITS if name == "sham" else 1,
                limits=known[name].limits,
            )
            for name, width in widths.items()
        ]

    def rounding_warnings(self, rate_hz: float) -> list[str]:
        registers = self._time_registers(rate_hz)
        return [
            line for name in DOSE for line in rounded_far(registers[name], self.each_output(name))
        ]

    def _time_registers(self, rate_hz: float) -> dict[str, Register]:
        registers, bits = {}, time_bits(rate_hz)
        for each in self.settings():
            if each.name in (*TIMES.values(), "blank_ms") and each.limits:
                step = _PER_SECOND[each.unit] / rate_hz
                longest = math.ceil(each.limits[1] / step) * step
                numbers: Any = {"step": step, "unit": each.unit, "limits": (0, longest)}
                registers[each.name] = Register(
                    each.name, each.help, bits, rounds_up=each.name in _LEAST_TIMES, **numbers
                )
        return registers

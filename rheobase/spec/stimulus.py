"""The pulse trains' parameters and registers. Their times are whole sample periods, or frames."""

import math
from dataclasses import dataclass

from .errors import InputError
from .parameters import Parameters, setting
from .registers import Register
from .trigger import array_register, one_each

COUNT_BITS = 16
_LONGEST_MS = 60_000
_MS, _US = (0, _LONGEST_MS), (0, 1e6)

# Each field of a `Train`, with its parameter and register, and their units in a second.
TIMES = {
    "delay": ("delay_ms", 1e3),
    "phase": ("phase_us", 1e6),
    "gap": ("gap_us", 1e6),
    "period": ("period_ms", 1e3),
    "rest": ("rest_ms", 1e3),
}


@dataclass(frozen=True)
class Train:
    """One output's train, in frames."""

    delay: int
    phase: int
    gap: int
    period: int
    rest: int
    pulses: int

    @property
    def length(self) -> int:
        """From the first pulse's start to the last one's end."""
        return (self.pulses - 1) * self.period + 2 * self.phase + self.gap


def check_pulse(output: int, phase: int, gap: int, period: int, rate_hz: float) -> None:
    """Raise `InputError` unless a pulse of these frames can be given."""
    frame_us = 1e6 / rate_hz
    if not phase:
        raise InputError(
            f"phase_us of output {output} rounds to nothing: times are whole samples, which last "
            f"{frame_us:.4g} µs at {rate_hz:g} Hz. Raise phase_us or rate_hz."
        )
    if 2 * phase + gap > period:
        raise InputError(
            f"a pulse of output {output} is longer than its period: two phases and the gap take "
            f"{(2 * phase + gap) * frame_us / 1e3:.4g} ms and the period is "
            f"{period * frame_us / 1e3:.4g} ms, in whole samples. Raise period_ms, or lower "
            "phase_us or gap_us."
        )


def frames_at_least(milliseconds: float, rate_hz: float) -> int:
    return math.ceil(milliseconds * rate_hz / 1e3 - 1e-9)


def time_bits(rate_hz: float) -> int:
    return frames_at_least(_LONGEST_MS, rate_hz).bit_length()


@dataclass(frozen=True, kw_only=True)
class StimulusParameters(Parameters):
    """All but `outputs` and `silence_ms` are registers' values after reset."""

    outputs: int = setting(
        4, "stimulus generators; each of the next six may list a value for each", limits=(1, 16)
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
    pulses: int | tuple[int, ...] = setting(1, "pulses in a train", limits=(1, 2**COUNT_BITS - 1))
    rest_ms: float | tuple[float, ...] = setting(
        1, "least time from a train's end to the next train", unit="ms", limits=_MS
    )
    blank_ms: float = setting(
        2, "how long detection stays off after a train", unit="ms", limits=_MS
    )
    silence_ms: float = setting(
        500,
        "a host that is silent for so long disarms the loop",
        unit="ms",
        limits=(1, _LONGEST_MS),
    )

    def trains_at(self, rate_hz: float) -> list[Train]:
        """Times go to the nearest frame, but a gap never vanishes and a rest never shrinks."""
        names = [*(name for name, _ in TIMES.values()), "pulses"]
        lists = {n: one_each(n, getattr(self, n), "outputs", self.outputs) for n in names}
        trains = []
        for output in range(self.outputs):
            given = {name: values[output] for name, values in lists.items()}
            frames = {key: round(given[n] * rate_hz / per_s) for key, (n, per_s) in TIMES.items()}
            frames["gap"] = max(frames["gap"], int(given["gap_us"] > 0))
            frames["rest"] = frames_at_least(given["rest_ms"], rate_hz)
            check_pulse(output, frames["phase"], frames["gap"], frames["period"], rate_hz)
            trains.append(Train(**frames, pulses=given["pulses"]))
        return trains

    def stimulus_registers(self, rate_hz: float) -> list[Register]:
        trains, bits = self.trains_at(rate_hz), time_bits(rate_hz)
        settings = {each.name: each for each in self.settings()}
        registers = []
        for key, (name, per_s) in TIMES.items():
            step = per_s / rate_hz
            values = [getattr(train, key) * step for train in trains]
            longest = frames_at_least(1e3 if per_s == 1e6 else _LONGEST_MS, rate_hz) * step
            help, unit = settings[name].help, settings[name].unit
            registers.append(
                array_register(name, help, bits, values, step=step, unit=unit, limits=(0, longest))
            )
        pulses, counts = settings["pulses"], [train.pulses for train in trains]
        blank = frames_at_least(self.blank_ms, rate_hz) * (step := 1e3 / rate_hz)
        return [
            *registers,
            array_register("pulses", pulses.help, COUNT_BITS, counts, limits=pulses.limits),
            Register("blank_ms", settings["blank_ms"].help, bits, blank, step=step, unit="ms"),
        ]

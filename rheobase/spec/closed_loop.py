"""The parameters that closing a loop adds to a design's own."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from .arming import ARMED, ARMING_REGISTERS, HOST_SILENT, silence_warnings, told
from .channels import ChannelParameters
from .errors import InputError
from .lines import MOST_INPUTS
from .link import LOOP_BASE, TIME_BITS
from .parameters import setting
from .registers import Register, RegisterMap, with_defaults
from .rule import USUAL_REACH_MS, Rule, RuleParameters
from .stimulus import PROMPT_S, SHAPE, StimulusParameters, Train

LAG_FRAMES = 2  # from the frame in which a spike is delivered to the one that a pulse can begin
OVERDUE_FRAMES = 2  # without a sample, after which a first phase is ended
GATE_CLOCKS = 3  # from the gate's pin to a phase's
EACH_UNIT = ("count", "window_ms", "route")
LONGEST_AGE = 2**16 - 1  # in frames, of an event that its core has yet to deliver

ERRORS = {
    **HOST_SILENT,
    "stimulus_cut": "Samples came late during a train, so its pulses were cut or stretched.",
    "bad_samples": "The source of samples raised an error, so the loop disarmed itself.",
    "runaway": "Train after train was set off right after the last, so the loop disarmed itself. "
    "If the artefact did that, raise blank_ms. If it is meant, raise runaway or set it to 0.",
}

_SPLICE_FADE_S = 0.25
_MOST_FIFOS = 2**15
_SPIKE_CLOCKS = 6
_PIPELINE_CLOCKS = 64
_STEP_CLOCKS = 4


def splice_shift(rate_hz: float) -> int:
    """The offset that hides a cut fades over 2^shift frames, too slowly to pass for an event."""
    return round(math.log2(_SPLICE_FADE_S * rate_hz))


@dataclass(frozen=True, kw_only=True)
class ClosedLoopParameters(StimulusParameters, RuleParameters, ChannelParameters):
    """Stands before a design's own record, as the first base of the loop's.

    `count`, `window_ms` and `route` may list each unit, or each unit of each channel in turn.
    Where units span channels, they have one value for each unit.
    """

    route: int | tuple[int, ...] = setting(
        0, "the output that a unit fires; a list has one for each unit", limits=(0, 15)
    )
    overdue_frames: int = setting(
        OVERDUE_FRAMES,
        "sample periods without a sample, after which a pulse is cut short",
        limits=(2, 10**6),
    )
    gate: int | None = setting(
        None,
        "the digital input that must be high for a pulse to begin; unset, there is none",
        limits=(0, MOST_INPUTS - 1),
    )

    def check(self) -> None:
        self.check_front()
        if self.gate is not None and self.gate >= self.input_lines:
            raise InputError(
                f"gate names line {self.gate}, and ttl_inputs={self.input_lines} has none of that "
                "number: lines count from 0. Change gate, or leave ttl_inputs unset."
            )
        if self.unit_rows * self.counted_units > _MOST_FIFOS:
            raise InputError(
                f"{self.channels} channels of {self.counted_units} units pass the trigger's limit "
                f"of {_MOST_FIFOS} units in all. Lower channels or units."
            )
        if (highest := max(self.routes)) >= self.outputs:
            raise InputError(
                f"route names output {highest}, and the {self.outputs} output(s) end at "
                f"{self.outputs - 1}. Change route, or raise outputs."
            )
        self.loop_registers()
        # A late frame would move a pulse's edge, so even the busiest must be done in time.
        entering = self.slots * self.beat_clocks + _STEP_CLOCKS
        deciding = self.held_clocks + self.spikes_at_once * _SPIKE_CLOCKS + _PIPELINE_CLOCKS
        needed = max(entering, deciding)
        if self.clock_hz and self.source != "host" and needed * self.rate_hz > self.clock_hz:
            raise InputError(
                f"a clock of {self.clock_hz / 1e6:g} MHz is too slow to close the loop on "
                f"{self.channels} channels at {self.rate_hz:g} Hz when all spike at once, which "
                f"needs {needed * self.rate_hz / 1e6:g} MHz. Raise clock_hz, or lower channels."
            )

    def check_front(self) -> None:
        """The design's own check."""
        super().check()

    def front_registers(self) -> RegisterMap:
        return super().registers()

    @property
    def gate_line(self) -> int | None:
        return self.gate

    @property
    def counted_units(self) -> int:
        """How many units a channel has."""
        return self.event_units

    @property
    def spikes_at_once(self) -> int:
        """The most that one frame delivers."""
        return self.event_units if self.UNITS_SPAN_CHANNELS else self.channels

    @property
    def unit_rows(self) -> int:
        """How many channels have units of their own."""
        return 1 if self.UNITS_SPAN_CHANNELS else self.channels

    @property
    def rule(self) -> Rule:
        windows = tuple(round(each * self.rate_hz / 1e3) for each in self._each_unit("window_ms"))
        units = self.counted_units
        stride = 0 if self.UNITS_SPAN_CHANNELS else units
        return Rule(units, stride, self.depth, self.rate_hz, self._each_unit("count"), windows)

    @property
    def routes(self) -> tuple[int, ...]:
        return self._each_unit("route")

    @property
    def trains(self) -> list[Train]:
        return self.trains_at(self.rate_hz)

    @property
    def blank_frames(self) -> int:
        return self.blank_frames_at(self.rate_hz)

    @property
    def prompt_frames(self) -> int:
        return round(PROMPT_S * self.rate_hz)

    @property
    def ceiling_clocks(self) -> int:
        return max(math.floor(self.longest_phase_us * self.clock / 1e6), 1)

    def slowed(self, clock_hz: int) -> Self:
        overdue = min(math.ceil(self.overdue_frames * self.clock / clock_hz), 10**6)
        return replace(super().slowed(clock_hz), overdue_frames=overdue)

    def registers(self) -> RegisterMap:
        return self.front_registers() | self.loop_registers()

    def loop_registers(self) -> RegisterMap:
        last = self.outputs - 1
        by = "unit" if self.UNITS_SPAN_CHANNELS else "channel and unit"
        output = f"the output that a unit fires, by {by}"
        bits = max(last.bit_length(), 1)
        route = Register("route", output, bits, limits=(0, last), row=self.counted_units)
        cut_short = "spikes of this run that went unsorted, as blanking cut their window short"
        registers = [
            *self.rule.registers(),
            with_defaults(route, self.routes),
            *self.stimulus_registers(self.rate_hz),
            ARMED,
            Register("interrupted", cut_short, 32, writable=False),
            *self.protocol_registers(),
            *ARMING_REGISTERS,
            told("pulses_given", "pulses of this run that have risen on the pins"),
            Register(
                "fires_until",
                "spikes from this tick on fire nothing; 0 for no end",
                TIME_BITS,
                kept=True,
            ),
        ]
        return RegisterMap(registers, LOOP_BASE)

    def warnings(self) -> list[str]:
        own = [*self.rounding_warnings(self.rate_hz), *silence_warnings(self.silence_ms)]
        return [*super().warnings(), *own]

    def before_writes(self) -> Self:
        """The same circuit but for its registers' values after reset, which are the usual ones."""
        table = self._written_registers()
        usual = {each.name: each.default for each in self.settings() if each.name in table}
        usual["count"] = min(usual["count"], self.depth)
        if usual["phase_us"] > self.longest_phase_us / 2:
            usual |= {name: getattr(self, name) for name in SHAPE}
        if (longest := max(self._each_unit("window_ms"))) > USUAL_REACH_MS:
            usual["window_ms"] = longest  # it widens the stamps
        return replace(self, **usual)

    def _written_registers(self) -> RegisterMap:
        return self.loop_registers()

    def _each_unit(self, name: str) -> tuple[Any, ...]:
        """A parameter's value for each unit that is counted, by channel and then by unit."""
        value, counted = getattr(self, name), self.unit_rows * self.counted_units
        values = value if isinstance(value, tuple) else (value,) * counted
        if len(values) == counted:
            return values
        units = self.event_units
        if len(values) in (units, every := self.unit_rows * units):
            return (values * (every // len(values)))[:: units // self.counted_units]
        if self.UNITS_SPAN_CHANNELS:
            owners, fix = f"{units} unit(s)", f"one for each, or set one alone, as {name}[0]"
        elif self.counted_units > 1:
            owners = f"{units} units on each of {self.channels} channel(s)"
            fix = "one for each unit, or change units"
        else:
            owners, fix = f"{self.channels} channel(s), unsorted", "one for each channel"
        raise InputError(
            f"{name} lists {len(values)} value(s), and there are {owners}. Give one value for all "
            f"or {fix}."
        )

"""`trigger`'s parameters."""

from dataclasses import dataclass

from .arming import ARMED, ARMING_REGISTERS, silence_setting, silence_warnings
from .errors import InputError
from .link import LinkParameters
from .parameters import one_each, setting
from .registers import RegisterMap
from .rule import Rule, RuleParameters

TICK_HZ = 1_000_000
USUAL_CLOCK_HZ = 24_000_000
_LEAST_CLOCK_HZ = 4 * TICK_HZ


@dataclass(frozen=True, kw_only=True)
class TriggerParameters(RuleParameters, LinkParameters):
    """Its time is in microseconds."""

    units: int = setting(5, "number of units", limits=(1, 256))
    pulse_us: int = setting(
        100, "how long a unit's pin stays high on a board", unit="µs", limits=(1, 1e6)
    )
    interlock: bool = setting(False, "fire only while a host that is not silent has armed it")
    silence_ms: float = silence_setting()
    top: str = setting("rheobase_trigger", "name of the top Verilog module")

    @property
    def clock(self) -> int:
        return self.clock_hz or USUAL_CLOCK_HZ

    @property
    def rule(self) -> Rule:
        return self.rule_at(TICK_HZ)

    def rule_at(self, tick_hz: float) -> Rule:
        """For stamps that count at another rate."""
        counts = one_each("count", self.count, "units", self.units)
        windows_ms = one_each("window_ms", self.window_ms, "units", self.units)
        windows = tuple(round(each * tick_hz / 1000) for each in windows_ms)
        return Rule(self.units, 0, self.depth, tick_hz, counts, windows)

    def registers(self) -> RegisterMap:
        arming = (ARMED, *ARMING_REGISTERS) if self.interlock else ()
        return RegisterMap((*self.rule.registers(), *arming))

    def warnings(self) -> list[str]:
        return silence_warnings(self.silence_ms) if self.interlock else []

    def check(self) -> None:
        self.registers()
        if self.clock < _LEAST_CLOCK_HZ:
            raise InputError(
                f"a clock of {self.clock / 1e6:g} MHz is too slow to stamp spikes to the "
                f"microsecond. Raise clock_hz to {_LEAST_CLOCK_HZ} or more."
            )

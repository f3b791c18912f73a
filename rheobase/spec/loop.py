"""`loop`'s parameters."""

from dataclasses import dataclass

from .arming import ARMED
from .closed_loop import EACH_UNIT, LAG_FRAMES, OVERDUE_FRAMES, ClosedLoopParameters
from .detector import DetectorParameters
from .parameters import setting
from .registers import RegisterMap
from .rule import RuleParameters
from .sorter import SorterParameters
from .stimulus import StimulusParameters

__all__ = ["ARMED", "EACH_UNIT", "LAG_FRAMES", "OVERDUE_FRAMES", "LoopParameters"]


@dataclass(frozen=True, kw_only=True)
class _Front(StimulusParameters, RuleParameters, SorterParameters):
    """Apart only so that `show` lists `sort` before `route`."""

    sort: bool = setting(True, "sort spikes into units; if not, each channel has only unit 0")


@dataclass(frozen=True, kw_only=True)
class LoopParameters(ClosedLoopParameters, _Front):
    """Without `sort`, a list as long as `channels` has a value for each channel."""

    runaway: int = StimulusParameters.setting_with("runaway", 0)
    top: str = setting("rheobase_loop", "name of the top Verilog module")

    def check_front(self) -> None:
        (SorterParameters if self.sort else DetectorParameters).check(self)

    def front_registers(self) -> RegisterMap:
        return self.sorter_registers() if self.sort else self.detector_registers()

    @property
    def counted_units(self) -> int:
        return self.units if self.sort else 1

    @property
    def spikes_at_once(self) -> int:
        return self.spikes_per_frame if self.sort else self.channels

    @property
    def flush_frames(self) -> int:
        return self.longest_delay if self.sort else 0

    def _written_registers(self) -> RegisterMap:
        return self.registers()

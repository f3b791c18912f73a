"""Amaranth components, by subject. Those that most designs are made of are also here."""

from .arithmetic import delayed
from .butterworth import Butterworth
from .channels.lane_core import LaneCore
from .channels.updated_state import UpdatedState
from .core import SampledCore
from .means import RunningMean
from .streams import pipe

__all__ = [
    "Butterworth",
    "LaneCore",
    "RunningMean",
    "SampledCore",
    "UpdatedState",
    "delayed",
    "pipe",
]

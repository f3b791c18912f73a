"""Bit-exact references, without Amaranth. Those of the general blocks are also here."""

from .butterworth import ButterworthModel
from .core import CoreModel, each_channel
from .means import RunningMeanModel

__all__ = ["ButterworthModel", "CoreModel", "RunningMeanModel", "each_channel"]

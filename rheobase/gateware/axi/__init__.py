"""Any `SampledCore` behind AXI4-Stream and AXI4-Lite."""

from .wrapper import AxiWrapper

__all__ = ["AxiWrapper"]

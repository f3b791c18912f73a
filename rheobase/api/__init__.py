"""What each command does, as functions. `rheobase` exports all of them."""

from .building import build, verilog
from .catalog import Description, describe, list_designs
from .common import Result
from .simulating import SimulationResult, simulate
from .studying import study

__all__ = [
    "Description",
    "Result",
    "SimulationResult",
    "build",
    "describe",
    "list_designs",
    "simulate",
    "study",
    "verilog",
]

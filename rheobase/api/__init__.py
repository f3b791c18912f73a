"""What each command does, as functions. `rheobase` exports all of them."""

from ..host.link import Device
from ..run import Design, close_loop
from ..run.live import Live
from ..simulator.emulator import Emulator
from .adders import register_adder
from .building import build, verilog
from .catalog import Description, describe, list_designs
from .common import Result
from .doctoring import Tool, doctor
from .emulating import emulate
from .exporting import align, export
from .proving import prove
from .recording import record
from .simulating import SimulationResult, simulate
from .studying import study
from .sweeping import sweep
from .training import train

__all__ = [
    "Description",
    "Design",
    "Device",
    "Emulator",
    "Live",
    "Result",
    "SimulationResult",
    "Tool",
    "align",
    "build",
    "close_loop",
    "describe",
    "doctor",
    "emulate",
    "export",
    "list_designs",
    "prove",
    "record",
    "register_adder",
    "simulate",
    "study",
    "sweep",
    "train",
    "verilog",
]

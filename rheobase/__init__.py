"""A Python-to-Verilog generator for neural signal hardware."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .released import keep_old_imports
from .spec.errors import InputError, RheobaseError, ToolError

if TYPE_CHECKING:
    from .api import (
        Description,
        Design,
        Device,
        Emulator,
        Live,
        Result,
        SimulationResult,
        Tool,
        align,
        build,
        close_loop,
        describe,
        doctor,
        emulate,
        export,
        list_designs,
        prove,
        record,
        register_adder,
        simulate,
        study,
        sweep,
        train,
        verilog,
    )

__all__ = [
    "Description",
    "Design",
    "Device",
    "Emulator",
    "InputError",
    "Live",
    "Result",
    "RheobaseError",
    "SimulationResult",
    "Tool",
    "ToolError",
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

keep_old_imports()


def __getattr__(name: str) -> Any:
    # On demand, so that importing a model or a reader does not import Amaranth.
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

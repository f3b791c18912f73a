"""The circuit compiled through CXXRTL, with its clock loop in C++."""

from .library import find_compiler
from .simulation import CompiledSimulation

__all__ = ["CompiledSimulation", "find_compiler"]

"""A mapped netlist, simulated cell by cell with no delays, and with its switching counted."""

from .simulation import GateSimulation

__all__ = ["GateSimulation"]

"""Spiking building blocks, each written as one tick of its arithmetic."""

from .cell import Cell, Stepped
from .encoder import TimeDifferenceEncoder
from .neuron import Neuron
from .synapse import Synapse

__all__ = ["Cell", "Neuron", "Stepped", "Synapse", "TimeDifferenceEncoder"]

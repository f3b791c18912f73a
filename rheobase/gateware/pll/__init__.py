"""A bank of spiking phase-locked loops, and its read-out."""

from .core import Pll
from .instrument import PllInstrument

__all__ = ["Pll", "PllInstrument"]

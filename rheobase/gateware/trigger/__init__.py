"""The count rule as a design of its own, with a pin in and a pin out for each unit."""

from .core import Trigger
from .instrument import TriggerInstrument

__all__ = ["Trigger", "TriggerInstrument"]

"""The trigger: a FIFO of stamps for each unit, and what `trigger` puts around it."""

from .core import Trigger
from .instrument import TriggerInstrument

__all__ = ["Trigger", "TriggerInstrument"]

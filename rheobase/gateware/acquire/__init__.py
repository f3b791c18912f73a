"""Time stamps in and stimuli out, through one external SRAM. Start at `core`."""

from .instrument import AcquireInstrument
from .protocols import Acquire, make_acquire

__all__ = ["Acquire", "AcquireInstrument", "make_acquire"]

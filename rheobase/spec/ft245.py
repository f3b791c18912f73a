"""An FT232H or FT2232H as an asynchronous 245 FIFO: its timing, and ours in clocks.

The times are from table 4.2 of the FT232H's data sheet, version 2.1.
"""

import math
from dataclasses import dataclass

STROBE_NS = 30  # the least that RD# or WR# is low
ANSWER_NS = 14  # the most from an edge of a strobe to the chip's data, or to its flag's rise
SETUP_NS = 5  # written data is steady for so long before WR# falls, and after it rises
RECOVERY_NS = 49  # the least that RXF# or TXE# stays high after a strobe
MOST_BYTES_HZ = 8e6

SYNCHRONIZER_CLOCKS = 2
_WIRING_NS = 10  # allowed for our pads and the wires, there and back


@dataclass(frozen=True)
class Timing:
    clock_hz: int

    def clocks(self, nanoseconds: float) -> int:
        """The fewest that last as long."""
        return math.ceil(nanoseconds * self.clock_hz / 1e9 - 1e-9)

    @property
    def setup(self) -> int:
        return self.clocks(SETUP_NS)

    @property
    def strobe(self) -> int:
        return self.clocks(max(STROBE_NS, ANSWER_NS + _WIRING_NS))

    @property
    def settle(self) -> int:
        """From a strobe's end until the flags that we see are newer than it."""
        return self.clocks(ANSWER_NS + _WIRING_NS) + SYNCHRONIZER_CLOCKS

    @property
    def byte(self) -> int:
        """From one write to the next, if the chip is ready as soon as it may be."""
        recovery = max(self.clocks(RECOVERY_NS), self.clocks(ANSWER_NS) + 1)
        ready = max(self.settle, recovery + SYNCHRONIZER_CLOCKS)
        return max(self.strobe + ready, math.ceil(self.clock_hz / MOST_BYTES_HZ))

"""The numbers of the SPI port and the sample port that a design has on a chip."""

from enum import IntEnum

from .link import IDENTITY_BASE
from .registers import Register, RegisterMap

# A frame's fields, by their first bits.
ADDRESS_AT, VALUE_AT, CRC_AT, FRAME_BITS = 8, 32, 64, 72
SPI_PINS = ("cs_n", "mosi", "miso", "sclk")  # from uio[0], as on a Pmod
SIGNATURE = 0b01  # the first two bits on MISO, which a dead line cannot give
FRAME_CLOCKS = 8 * FRAME_BITS + 24  # at the fastest, with the pause after it
BYTE_CLOCKS = 4  # the least from one strobe to the next
READY_CLOCKS = 6  # from a strobe's edge until `ready` tells of it, with one for the pads
RESET_CLOCKS = 8
COUNT_BITS = 16


class Command(IntEnum):
    STATUS = 0
    READ = 1
    WRITE = 2
    EVENT = 3


def _count(name: str, help: str) -> Register:
    return Register(name, f"{help}; it stops at its highest value", COUNT_BITS, writable=False)


# A chip has no identity to tell, so these take its addresses.
CONTROL = RegisterMap(
    (
        Register("run", "1 starts a new run, and 0 ends it", 1),
        Register("errors", "the flags that this run has raised", 16, writable=False),
        _count("lost", "events of this run that could not be delivered"),
        _count("skipped", "samples of this run that were passed over"),
    ),
    IDENTITY_BASE,
)

"""The numbers of the AXI wrapper, for the gateware and for a driver alike."""

from .link import LINK_BASE, TIME_BITS
from .registers import ADDRESS_BITS, DATA_BITS, Register, RegisterMap

WORD_BYTES = DATA_BITS // 8
BYTE_ADDRESS_BITS = ADDRESS_BITS + 2
PACKET_EVENTS = 256  # at most

# They are where the link's own registers are on other boards.
CONTROL = RegisterMap(
    (
        Register("run", "whether samples are taken", 1, 1),
        Register("restart", "while 1, all but the settings is held in reset", 1),
        Register("lossless", "a full event queue stalls the samples, and drops nothing", 1),
        Register("idle", "every sample taken has had its events delivered", 1, writable=False),
        Register("errors", "bit 0: a frame was cut short; 1: a sample clipped", 2, writable=False),
        Register("frames", "whole frames taken; it wraps", TIME_BITS, writable=False),
        Register("sent", "events that left the queue; it wraps", DATA_BITS, writable=False),
        Register("lost", "events dropped; it wraps", DATA_BITS, writable=False),
    ),
    LINK_BASE,
)


def word_bits(width: int) -> int:
    """The size of the signed integer that holds a sample in memory."""
    return max(8, 2 ** (width - 1).bit_length())

"""The logarithmic scale on which levels are tracked and compared."""

import math

FRACTION_BITS = 6
MANTISSA_BITS = 5
OCTAVE = 2**FRACTION_BITS

# By the bits that follow the leading one. A value is at most 3% above the one that it is read as.
TABLE = tuple(
    round(OCTAVE * math.log2(1 + index / 2**MANTISSA_BITS)) for index in range(2**MANTISSA_BITS)
)


def log2(value: int) -> int:
    """64·log₂ of a whole number. 0 counts as 1."""
    exponent = max(value, 1).bit_length() - 1
    return exponent * OCTAVE + TABLE[(value << MANTISSA_BITS >> exponent) % 2**MANTISSA_BITS]

"""The constants of the Symlet-2 lifting steps."""

import math

FRACTION_BITS = 14  # both constants are then within four parts in a million
ROOT_THREE = round(math.sqrt(3) * 2**FRACTION_BITS)
SCALE = round((math.sqrt(3) - 1) / math.sqrt(2) * 2**FRACTION_BITS)


def margin(level: int) -> int:
    """How many samples the transform reaches past each end of a window."""
    return 2**level - 1

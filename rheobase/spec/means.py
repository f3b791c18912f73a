"""The numbers that a running mean's circuit and its model share."""

import math

SETTLED_SHIFT = 3  # a mean has settled after an eighth of its time constant


def shift_for(seconds: float, rate_hz: float) -> int:
    """The `shift` whose time constant, of 2^shift samples, is nearest to `seconds`."""
    return max(round(math.log2(seconds * rate_hz)), 1)

"""What a program sees of a recording while it runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..host.signal.noise import Noise


@dataclass(frozen=True)
class Live:
    """A run so far. `change` sets registers, and notes in the summary when it did."""

    seconds: float
    events: int
    lost: int
    errors: tuple[str, ...]
    rates_hz: NDArray[np.float64]  # each channel's, since the last call
    change: Callable[[Mapping[str, Any]], None]
    notes: tuple[str, ...] = ()  # the design's own, such as whether a loop is armed
    noise: tuple[Noise, ...] = ()  # of each channel whose signal is saved


OnLive = Callable[[Live], None]

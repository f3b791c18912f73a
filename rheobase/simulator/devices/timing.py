"""What the device models share to check times."""

import math
from typing import Any

from amaranth import Module, Mux, Signal


def clocks_for(nanoseconds: float, clock_hz: int) -> int:
    """The fewest clocks that last as long."""
    return max(1, math.ceil(nanoseconds * clock_hz / 1e9 - 1e-9))


def earlier(m: Module, value: Any, init: int = 0) -> Signal:
    """`value` in the last clock."""
    last = Signal(len(value), init=init, name="earlier")
    m.d.sync += last.eq(value)
    return last


def lasted(m: Module, condition: Any, clocks: int) -> Any:
    """Whether `condition` held in each of the last `clocks` clocks, not counting this one."""
    count = Signal(range(clocks + 1), name="lasted")
    m.d.sync += count.eq(Mux(condition, count + (count != clocks), 0))
    return count == clocks

"""The registers between the stages of a datapath."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from amaranth import Module, Signal, Value


def delayed(m: Module, value: Any, clocks: int, *, reset: bool = False, name: str = "") -> Any:
    """`value` as it was `clocks` ago. Flags that mark valid data need `reset`; data does not.

    Call it outside any `If` or `State`, which would make the delay wait for that condition.
    The registers are `<name>_d1` and so on. With no `name`, the Verilog calls the last one after
    your variable, and the others after what they delay.
    """
    name = name or f"${_name_of(Value.cast(value)).lstrip('$')}"  # `$` marks it as provisional
    for stage in range(1, clocks + 1):
        later = Signal.like(value, reset_less=not reset, name=f"{name}_d{stage}")
        m.d.sync += later.eq(value)
        value = later
    return value


def _name_of(value: Any) -> str:
    """That of the signal, or of the first one in an expression."""
    return next((signal.name for signal in value._rhs_signals()), "constant")


class Stages:
    """Registers if `pipelined`, and otherwise wires, so that one text gives both circuits.

    With wires, a sample passes the whole datapath in the clock that brings it. That needs a slow
    clock, and saves the flip-flops that are most of a chip's area. What a block remembers from one
    sample to the next is no stage, and stays in `m.d.sync`. A stage's results go in `m.d[domain]`.
    """

    def __init__(self, m: Module, pipelined: bool) -> None:
        self._m, self._pipelined = m, pipelined
        self.domain = "sync" if pipelined else "comb"

    def when(self, valid: Any) -> AbstractContextManager[Any]:
        """Registers that are assigned inside hold still without `valid`. Wires need not."""
        return self._m.If(valid) if self._pipelined else nullcontext()

    def delayed(self, value: Any, stages: int, *, reset: bool = False, name: str = "") -> Any:
        """`value` as a later stage needs it."""
        return delayed(self._m, value, stages * self._pipelined, reset=reset, name=name)

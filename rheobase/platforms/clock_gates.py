"""Each process's own clock-gate cell: a latch and an AND, which pass only whole pulses."""

from typing import NamedTuple

CLOCK_GATES_DEFINE = "RHEOBASE_CLOCK_GATES"


class ClockGate(NamedTuple):
    """A cell, and the names of its pins."""

    cell: str
    clock: str = "CLK"
    enable: str = "GATE"
    gated: str = "GCLK"


SKY130_GATE = ClockGate("sky130_fd_sc_hd__dlclkp_1")
IHP_GATE = ClockGate("sg13g2_lgcp_1")

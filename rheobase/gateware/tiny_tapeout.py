"""The ports that Tiny Tapeout gives every project."""

from abc import abstractmethod
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class TinyTapeoutTile(wiring.Component):
    """The base of a Tiny Tapeout project. `clk` is the clock of the `sync` domain.

    Members
    -------
    ui_in : In(8)
    uo_out : Out(8)
    uio_in : In(8)
    uio_out, uio_oe : Out(8)
        A bidirectional pin drives its bit of `uio_out` while its bit of `uio_oe` is high.
    ena : In(1)
        High while the project is selected.
    rst_n : In(1)
        The only reset, active low.
    """

    ui_in: Signal
    uo_out: Signal
    uio_in: Signal
    uio_out: Signal
    uio_oe: Signal
    ena: Signal
    rst_n: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "ui_in": In(8),
                "uo_out": Out(8),
                "uio_in": In(8),
                "uio_out": Out(8),
                "uio_oe": Out(8),
                "ena": In(1, init=1),
                "rst_n": In(1),
            }
        )

    @abstractmethod
    def elaborate(self, platform: Any) -> Module: ...

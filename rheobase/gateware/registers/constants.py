"""A read-only array register."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ..arithmetic import look_up
from .bus import BUS, Bus, answer


class Constants(wiring.Component):
    """Answers with `words`, a clock after a request.

    Members
    -------
    bus : In(BUS)
    """

    bus: Bus

    def __init__(self, words: Sequence[int]) -> None:
        self._words = words
        super().__init__({"bus": In(BUS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        done = Signal()
        m.d.sync += done.eq(self.bus.request.valid & ~done)
        answer(m, self.bus, done, look_up(m, self._words, self.bus.request.payload.address))
        return m

"""A read-only array register."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ...spec.registers import DATA_BITS
from .bus import BUS, Bus, answer


class Constants(wiring.Component):
    """Answers with `words`, a clock after a request. It is logic, which an FPGA may put in a ROM.

    Members
    -------
    bus : In(BUS)
    """

    bus: Bus

    def __init__(self, words: Sequence[int]) -> None:
        # Yosys makes a ROM only of a table that covers every index.
        self._words = [*words, *[0] * (2 ** (len(words) - 1).bit_length() - len(words))]
        super().__init__({"bus": In(BUS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        index = self.bus.request.payload.address[: (len(self._words) - 1).bit_length()]
        word, value, done = Signal(DATA_BITS), Signal(DATA_BITS, reset_less=True), Signal()
        m.d.comb += word.eq(Array(self._words)[index])
        m.d.sync += [value.eq(word), done.eq(self.bus.request.valid & ~done)]
        answer(m, self.bus, done, value)
        return m

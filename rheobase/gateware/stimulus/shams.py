"""Drawing the trains that are shams."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.shams import SEED_BITS, SHARE_BITS, STIRRING, xorshift


class Shams(wiring.Component):
    """Compares each of a seed's numbers with a share. `spec.shams.Draws` gives the same ones.

    Members
    -------
    share : In(SHARE_BITS + 1)
        In steps of 2^−SHARE_BITS.
    seed : In(SEED_BITS)
    reseed : In(1)
        Begin again, as after reset. That takes `STIRRING` + 1 clocks.
    sham : Out(1)
        The next train is one.
    drawn : In(1)
        Go on to the train after it.
    """

    share: Signal
    seed: Signal
    reseed: Signal
    sham: Signal
    drawn: Signal

    def __init__(self) -> None:
        numbers = {"share": In(SHARE_BITS + 1), "seed": In(SEED_BITS)}
        super().__init__({**numbers, "reseed": In(1), "drawn": In(1), "sham": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state, stirring = Signal(SEED_BITS + 1), Signal(range(STIRRING + 2), init=STIRRING + 1)
        with m.If(stirring == STIRRING + 1):
            m.d.sync += state.eq(Cat(self.seed, 1))
        with m.Elif(stirring.any() | self.drawn):
            m.d.sync += state.eq(xorshift(state))
        m.d.sync += stirring.eq(stirring - stirring.any())
        with m.If(self.reseed):
            m.d.sync += stirring.eq(STIRRING + 1)
        m.d.comb += self.sham.eq(state[-SHARE_BITS:] < self.share)
        return m

"""Samples that the host streams in."""

import math
from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib import wiring

from ..arithmetic import next_index
from .source import Packer, Source


class HostSource(Source):
    """Each sample is the fewest bytes that hold it, lowest first. It waits for the design."""

    IS_STREAMED = True

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.packer = ResetInserter(self.restart)(packer := Packer(self._p))
        wiring.connect(m, packer.o, wiring.flipped(self.samples))
        size = math.ceil(self._p.width / 8)
        word, count = Signal(8 * size), Signal(range(size))
        m.d.comb += [packer.i.payload.eq(word), self.streamed.ready.eq(~packer.i.valid)]
        with m.If(self.restart):
            m.d.sync += [count.eq(0), packer.i.valid.eq(0)]
        with m.Elif(packer.i.valid):
            m.d.sync += packer.i.valid.eq(~packer.i.ready)
        with m.Elif(self.streamed.valid):
            m.d.sync += [
                word.eq(Cat(word[8:], self.streamed.payload)),
                count.eq(next_index(count, size)),
                packer.i.valid.eq(count == size - 1),
            ]
        return m

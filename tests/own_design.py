"""A user's smallest design: an event when a sample falls below `level`."""

from dataclasses import dataclass

import numpy as np
from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

import rheobase
from rheobase.gateware import LaneCore, pipe
from rheobase.model import each_channel
from rheobase.spec import ChannelParameters, setting


@dataclass(frozen=True, kw_only=True)
class LevelParameters(ChannelParameters):
    level: int = setting(-20_000, "the threshold", limits=(-32768, 0))


class Below(wiring.Component):
    def __init__(self, p):
        self.level = p.level
        super().__init__({"i": In(pipe(signed(p.width))), "o": Out(pipe(1))})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += [self.o.valid.eq(self.i.valid), self.o.payload.eq(self.i.payload < self.level)]
        return m


class BelowModel:
    def __init__(self, p):
        self.level, self.count = p.level, 0

    def detect(self, samples):
        self.count += len(samples)
        return self.count - len(samples) + np.flatnonzero(samples < self.level)


DESIGN = rheobase.Design(
    name="below",
    parameters=LevelParameters,
    circuit=lambda p: LaneCore(p, Below),
    model=each_channel(BelowModel),
)

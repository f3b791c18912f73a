"""A user's design that is nothing but large registers, as a template matcher has them."""

from dataclasses import dataclass

import numpy as np
from amaranth import Module
from amaranth.lib import wiring

import rheobase
from rheobase.gateware.core import SampledCore
from rheobase.gateware.registers.array import RegisterArray
from rheobase.gateware.registers.file import RegisterFile
from rheobase.spec import ChannelParameters, Register, RegisterMap, setting


@dataclass(frozen=True, kw_only=True)
class WeightedParameters(ChannelParameters):
    units: int = setting(64, "how many", limits=(1, 64))
    tables: int = setting(8, "arrays with a word for each unit", limits=(0, 8))

    def registers(self):
        return RegisterMap(
            [
                *(Register(f"table{n}", "", 32, count=self.units) for n in range(self.tables)),
                *(Register(name, "", 6, count=6 * self.units) for name in ("taps", "rivals")),
                Register("weights", "", 16, count=192 * self.units, signed=True),
            ]
        )


class Weighted(SampledCore):
    def __init__(self, p):
        self.table = p.registers()
        super().__init__(p)

    def elaborate(self, platform):
        m = Module()
        m.submodules.file = file = RegisterFile(self.table)
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        for register in self.table:
            m.submodules[register.name] = array = RegisterArray(register, 1)
            wiring.connect(m, getattr(file.fields, register.name), array.bus)
        m.d.comb += [self.samples.ready.eq(1), self.idle.eq(1)]
        return m


def random_values(registers, seed=0):
    """A list for each array, over its whole range."""
    generator = np.random.default_rng(seed)
    return {
        r.name: (generator.integers(2**r.width, size=r.count) - r.signed * 2**r.width // 2).tolist()
        for r in registers
        if r.count
    }


DESIGN = rheobase.Design(name="weighted", parameters=WeightedParameters, circuit=Weighted)

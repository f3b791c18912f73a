"""The compiled backend's own values, against Amaranth's simulator, on both sides of each word."""

import operator
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from amaranth import Cat, Module, Signal, signed, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.interpreted import AmaranthSimulation

LIMBS = 3
NUMBER = data.ArrayLayout(64, LIMBS)
WIDTHS = [(1, 1), (7, 32), (33, 9), (64, 63), (129, 65)]
BINARY = ["add", "sub", "mul", "and_", "or_", "xor", "eq", "ne", "lt", "le", "gt", "ge"]


def usual(m, a, b):
    amount = b.as_unsigned()[:8]
    yield from (getattr(operator, name)(a, b) for name in BINARY)
    yield from (~a, -a, a.any(), a.all(), a == 0, a >> amount, a << amount[:6])
    yield from (Cat(a).bit_select(amount, 5), a.bit_select(amount[:3] * (len(a) > 9), 1))
    yield Cat(b[len(b) // 2 :], a, a[-1].replicate(len(b)))
    held = Signal(len(a) + len(b))
    with m.If(amount[0]):
        m.d.sync += held[: len(a)].eq(a)
    with m.Else():
        m.d.sync += held[len(a) :].eq(b)
    yield held ^ (2 ** len(held) // 3)


def rare(m, a, b):
    yield from (a // b, a % b, a.xor(), a + b)


class Operators(wiring.Component):
    def __init__(self, results, widths):
        self._m = m = Module()
        operands, every = Signal(data.StructLayout({"a": NUMBER, "b": NUMBER})), []
        for kind in (unsigned, signed):
            for first, second in widths:
                a, b = Signal(kind(first)), Signal(kind(second))
                m.d.comb += [a.eq(operands.a), b.eq(operands.b)]
                every.append(list(results(m, a, b)))
        # An output for each operator, with its results at every width folded together.
        outputs = {f"y{n}": Out(64) for n in range(len(every[0]))}
        super().__init__({"i": In(stream.Signature(operands.shape())), **outputs})
        m.d.comb += [operands.eq(self.i.payload), self.i.ready.eq(1)]
        for name, *values in zip(outputs, *every, strict=True):
            words = (value[n : n + 64] for value in values for n in range(0, len(value), 64))
            m.d.comb += getattr(self, name).eq(reduce(operator.xor, words))
        self.names = list(outputs)

    def elaborate(self, platform):
        return self._m


def operands(generator, count):
    """Half of the words are at a carry's or a sign's edge, and many pairs share some."""
    edges = np.array([0, 1, 2**31, 2**32 - 1, 2**32, 2**63 - 1, 2**63, 2**64 - 1], np.uint64)
    shape = (2, count, LIMBS)
    words = generator.integers(2**64, size=shape, dtype=np.uint64)
    a, b = np.where(generator.random(shape) < 0.5, generator.choice(edges, shape), words)
    return {"a": a, "b": np.where(generator.random(b.shape) < 0.3, a, b)}


@pytest.mark.parametrize(
    ("results", "widths", "in_words"), [(usual, WIDTHS, True), (rare, [(33, 9)], False)]
)
def test_every_operator_gives_what_amaranth_gives(results, widths, in_words):
    runs = []
    for kind in (AmaranthSimulation, CompiledSimulation):
        with kind(circuit := Operators(results, widths)) as simulation:
            simulation.send("i", operands(np.random.default_rng(0), 200))
            simulation.run(200)
            runs.append({n: [x.tolist() for x in simulation.take(n)] for n in circuit.names})
    assert [name for name in runs[0] if runs[0][name] != runs[1][name]] == []
    bench = Path(simulation._library._name).with_name("bench.cc").read_text()
    assert ("words.h" in bench) == in_words

"""Exact and approximate adders behind one interface.

A rule takes the low `approx_bits` of both operands, and gives a value one bit wider: their
approximate sum, with its carry out on top. It may add combinational logic to the module.
"""

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.adder import AdderParameters

Rule = Callable[[Module, Value, Value, AdderParameters], Value]


def _carries(m: Module, a: Value, b: Value, carry_in: Value) -> Value:
    """The carry into each bit of a chain of full adders, and then the carry out of the last."""
    carries = [carry_in]
    for bit in range(len(a)):
        carry = Signal(name=f"carry{bit + 1}")
        m.d.comb += carry.eq(a[bit] & b[bit] | (a[bit] ^ b[bit]) & carries[-1])
        carries.append(carry)
    return Cat(carries)


def _exact(m: Module, a: Value, b: Value, carry_in: Value, p: AdderParameters) -> Value:
    """The true sum, one bit wider."""
    if p.in_gates:
        return a ^ b ^ _carries(m, a, b, carry_in)
    # A bit below both operands takes the carry in, so that this stays one carry chain.
    return (Cat(carry_in, a) + Cat(carry_in, b))[1:]


def _cpreda(m: Module, a: Value, b: Value, p: AdderParameters) -> Value:
    return a ^ b ^ Cat(Const(0, 1), a & b)


def _aa2(m: Module, a: Value, b: Value, p: AdderParameters) -> Value:
    carries = _carries(m, a, b, Const(0, 1))
    return Cat(~carries[1:], carries[-1])


def _gear(m: Module, a: Value, b: Value, p: AdderParameters) -> Value:
    """The last segment is cut short if the bits do not fill it."""
    pieces, done = [], 0
    while True:
        first = done - p.gear_p if done else 0
        window = slice(first, first + p.gear_r + p.gear_p)
        # Always gates: a carry chain of a few bits costs more than it saves.
        carries = _carries(m, a[window], b[window], Const(0, 1))
        pieces.append((a[window] ^ b[window] ^ carries[:-1])[done - first :])
        done = window.stop
        if done >= len(a):
            return Cat(*pieces, carries[-1])


def _loa(m: Module, a: Value, b: Value, p: AdderParameters) -> Value:
    return Cat(a | b, a[-1] & b[-1])


_RULES: dict[str, Rule] = {"cpreda": _cpreda, "aa2": _aa2, "gear": _gear, "loa": _loa}


def rule_of(p: AdderParameters) -> Rule:
    return p.adder_kind.circuit or _RULES[p.kind]


class Adder(wiring.Component):
    """Adds the low `approx_bits` by its kind's rule, and the rest exactly. It has no clock.

    Members
    -------
    a, b : In(width)
    sum : Out(width)
        It wraps, so the operands may be unsigned or two's complement.
    """

    a: Signal
    b: Signal
    sum: Signal

    def __init__(self, parameters: AdderParameters) -> None:
        self._p = parameters
        width = parameters.width
        super().__init__({"a": In(width), "b": In(width), "sum": Out(width)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, bits = self._p, self._p.low_bits
        if not bits and not p.in_gates:
            m.d.comb += self.sum.eq(self.a + self.b)
            return m
        low = Signal(bits + 1)
        if bits:
            m.d.comb += low.eq(rule_of(p)(m, self.a[:bits], self.b[:bits], p))
        carry = low[-1] if bits and p.connect_carry else Const(0, 1)
        m.d.comb += self.sum.eq(Cat(low[:-1], _exact(m, self.a[bits:], self.b[bits:], carry, p)))
        return m

"""A one-bit adder with a remembered carry."""

from typing import Any, NamedTuple

from amaranth import Module, Mux, Signal


class SerialAdders(NamedTuple):
    """Adders for words of any length, lowest bit first, that keep the same time.

    They are built into `m`, and are not components, so that their carries can share a clock gate
    with the words that they serve. The carries move on while `enable` is high. They have no reset:
    `start`, which is high with the lowest bits, replaces them.
    """

    m: Module
    enable: Any
    start: Any

    def add(self, name: str, a: Any, b: Any, carry_in: Any = 0) -> Signal:
        """A bit of a + b + `carry_in`, in the same clock as those of `a` and `b`."""
        return self._sum(name, "carry", a, b, carry_in, generated=a)

    def subtract(self, name: str, a: Any, b: Any, borrow_in: Any = 0) -> Signal:
        """A bit of a − b − `borrow_in`."""
        return self._sum(name, "borrow", a, b, borrow_in, generated=~a)

    def _sum(self, name: str, kind: str, a: Any, b: Any, first: Any, generated: Any) -> Signal:
        result, carry = Signal(name=name), Signal(name=f"{name}_{kind}")
        stored = Signal(reset_less=True, name=f"{name}_last_{kind}")
        self.m.d.comb += [carry.eq(Mux(self.start, first, stored)), result.eq(a ^ b ^ carry)]
        with self.m.If(self.enable):
            self.m.d.sync += stored.eq(Mux(b ^ carry, generated, carry))
        return result

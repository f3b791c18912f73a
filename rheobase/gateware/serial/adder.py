"""A one-bit adder with a remembered carry."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class SerialAdder(wiring.Component):
    """Adds or subtracts two words of any length, least significant bit first.

    `sum` follows the inputs in the same clock. The carry has no reset: `start` replaces it.

    Members
    -------
    a, b : In(1)
        One bit of each operand.
    start : In(1)
        High with the least significant bits.
    enable : In(1)
        The carry moves on only while this is high. High unless driven.
    subtract : In(1)
        High throughout a word for a − b.
    carry_in : In(1)
        Read with `start`: adds one more, or subtracts one more.
    sum : Out(1)
        One bit of the result.
    """

    a: Signal
    b: Signal
    start: Signal
    enable: Signal
    subtract: Signal
    carry_in: Signal
    sum: Signal

    def __init__(self) -> None:
        inputs = dict.fromkeys(("a", "b", "start", "subtract", "carry_in"), In(1))
        super().__init__({**inputs, "enable": In(1, init=1), "sum": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stored = Signal(reset_less=True)
        carry = Mux(self.start, self.carry_in, stored)  # a borrow, when subtracting
        m.d.comb += self.sum.eq(self.a ^ self.b ^ carry)
        with m.If(self.enable):
            m.d.sync += stored.eq(Mux(self.b ^ carry, self.a ^ self.subtract, carry))
        return m

"""Arithmetic that leaves the keeping of its state to others."""

from abc import abstractmethod
from typing import Any

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..instrument import join


def decayed(value: Value, bits: int, *, to_zero: bool = True) -> Value:
    """`value` less value / 2^bits. That is rounded up `to_zero`, or else a remainder would stay."""
    # An extra low bit carries the rounding in, and keeps Yosys from merging this with a later sum.
    borrow = value[:bits].any() if to_zero else Const(0, 1)
    share = Cat(borrow, value.shift_right(bits))
    signed = value.shape().signed
    left = (Cat(Const(0, 1), value) - (share.as_signed() if signed else share))[1 : len(value) + 1]
    return left.as_signed() if signed else left


class Cell(wiring.Component):
    """The base of one tick of a model, with no clock.

    `Stepped` gives a cell registers of its own. Many copies share one cell through a memory of
    its `shape`.

    Members
    -------
    old, new : In(shape), Out(shape)
        The state before the tick, and after it.
    rest : In(1)
        Makes `new` a state of rest, as all zeros is, even from the unknown `old` of a new RAM. The
        other outputs then mean nothing.
    """

    old: Any
    new: Any
    rest: Signal

    def __init__(self, shape: Any, **ports: wiring.Member) -> None:
        self.shape, self.ports = shape, ports
        super().__init__({"old": In(shape), "new": Out(shape), "rest": In(1), **ports})

    def hold(self, m: Module, name: str, part: "Cell") -> None:
        """Add `part`, whose state is the field `name` of this cell's."""
        m.submodules[name] = part
        m.d.comb += [part.old.eq(self.old[name]), part.rest.eq(self.rest)]
        m.d.comb += self.new[name].eq(part.new)

    @abstractmethod
    def elaborate(self, platform: Any) -> Module: ...


class Stepped(wiring.Component):
    """A cell with its state in registers, and its other ports under their own names.

    Members
    -------
    tick : In(1)
        Takes the step on this edge. Outputs tell of that step, before the edge.
    """

    tick: Signal

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        super().__init__({"tick": In(1), **cell.ports})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.cell = cell = self._cell
        for name, member in cell.ports.items():
            join(m, member, getattr(cell, name), getattr(self, name))
        with m.If(self.tick):
            m.d.sync += cell.old.eq(cell.new)
        return m

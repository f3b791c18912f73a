"""Arithmetic that leaves the keeping of its state to others."""

from abc import abstractmethod
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..instrument import join


class Cell(wiring.Component):
    """The base of one tick of a model, with no clock. A state of all zeros is rest.

    `Stepped` gives a cell registers of its own. Many copies share one cell through a
    `ChannelState` of its `shape`.

    Members
    -------
    old : In(shape)
    new : Out(shape)
        The state before the tick, and after it.
    """

    old: Any
    new: Any

    def __init__(self, shape: Any, **ports: wiring.Member) -> None:
        self.shape, self.ports = shape, ports
        super().__init__({"old": In(shape), "new": Out(shape), **ports})

    def hold(self, m: Module, name: str, part: "Cell") -> None:
        """Add `part`, whose state is the field `name` of this cell's."""
        m.submodules[name] = part
        m.d.comb += [part.old.eq(self.old[name]), self.new[name].eq(part.new)]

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

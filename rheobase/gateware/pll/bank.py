"""Many loops on one datapath."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.pll import START_POTENTIALS, PllParameters
from ..arithmetic import look_up, next_index
from ..channels.state import ChannelState
from ..streams import Stream, pipe
from .loop import Loop

_ROM_WORDS = 256  # Yosys would make logic of a shorter table


def loop_constant(m: Module, table: Sequence[int], loop: Value) -> Signal:
    """`table[loop]`, a clock later, from a ROM."""
    padded = [*table, *[0] * (_ROM_WORDS - len(table))]
    return look_up(m, padded, Cat(loop, Const(0, _ROM_WORDS.bit_length())))


def activity(loops: int) -> data.StructLayout:
    """What one loop did in one tick."""
    return data.StructLayout({"loop": range(loops), "fired": 1, "excited": 1, "inhibited": 1})


class Bank(wiring.Component):
    """Steps each loop in turn, one a clock. Their states are in block RAM.

    Members
    -------
    sweep : In(1)
        Starts a tick. The next may come `loops` clocks later. The first after reset only puts the
        loops in their starting states.
    spike, renew : In(1)
        Read with `sweep`: the input in this tick, and whether the loops start anew after it.
    o : Out(pipe(activity(loops)))
        Loop 0's comes `LATENCY` clocks after `sweep`.
    """

    LATENCY = 3

    sweep: Signal
    spike: Signal
    renew: Signal
    o: Stream

    def __init__(self, parameters: PllParameters) -> None:
        self._p = parameters
        inputs = dict.fromkeys(("sweep", "spike", "renew"), In(1))
        super().__init__({**inputs, "o": Out(pipe(activity(parameters.loops)))})

    def elaborate(self, platform: Any) -> Module:
        m, p = Module(), self._p
        m.submodules.loop = loop = Loop(p.kind, max(p.biases))
        m.submodules.states = states = ChannelState(loop.shape, p.loops)

        spike, renew = Signal(), Signal()
        reading, index = Signal(), Signal(range(p.loops))
        with m.If(reading):
            m.d.sync += [index.eq(next_index(index, p.loops)), reading.eq(index != p.loops - 1)]
        with m.If(self.sweep):
            m.d.sync += [reading.eq(1), spike.eq(self.spike), renew.eq(self.renew)]
        m.d.comb += states.read.eq(reading)

        stepping, renewing, stepped = Signal(), Signal(), Signal.like(index)
        third = Signal(range(len(START_POTENTIALS)))
        m.d.sync += [stepping.eq(reading), renewing.eq(renew), stepped.eq(index)]
        m.d.sync += [loop.spike.eq(spike), third.eq(Mux(index == 0, 0, next_index(third, 3)))]
        m.d.comb += [loop.old.eq(states.old), loop.bias.eq(loop_constant(m, p.biases, index))]

        # Starting anew is then the reset of these flip-flops, and costs no logic.
        new: Any = Signal(loop.shape, reset_less=True)
        m.d.sync += [new.eq(loop.new), states.write.eq(stepping)]
        with m.If(renewing | states.fresh):
            m.d.sync += [new.eq(0), new.oscillator.eq(Array(START_POTENTIALS)[third])]
        m.d.comb += states.new.eq(new)

        out = self.o.payload
        m.d.sync += [self.o.valid.eq(stepping), out.loop.eq(stepped)]
        for name in ("fired", "excited", "inhibited"):
            m.d.sync += out[name].eq(getattr(loop, name) & ~states.fresh)
        return m

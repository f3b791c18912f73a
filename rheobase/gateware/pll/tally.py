"""What each loop did over a window."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.pll import KICK, WEIGHT_BITS, PllParameters
from ..arithmetic import delayed
from ..channels.state import ChannelState
from ..streams import Stream, pipe
from .bank import activity, loop_constant


def _totals(p: PllParameters) -> dict[str, int]:
    """Each has room for the most that it can gain in every tick of the longest window."""
    most_step = max(p.free_steps) + KICK
    return {
        "score": p.window_bits + WEIGHT_BITS + 1,
        "charge": p.window_bits + most_step.bit_length(),
    }


def tallies(parameters: PllParameters) -> data.StructLayout:
    return data.StructLayout({"loop": range(parameters.loops), **_totals(parameters)})


class Tally(wiring.Component):
    """Keeps two totals for each loop. Adding in constants spares the read-out a multiplier.

    `score` is its encoders' spikes, weighted by 1/f0. `charge` is the cycles that its free
    frequency and its encoders' spikes amount to, times 2^20.

    Members
    -------
    i : In(pipe(activity(loops)))
    clear, count : In(1)
        With each of `i`: set the totals to 0, or add to them. They are unknown until cleared.
    o : Out(pipe(tallies(parameters)))
        A clock after each of `i`, the totals from before it.
    """

    i: Stream
    clear: Signal
    count: Signal
    o: Stream

    def __init__(self, parameters: PllParameters) -> None:
        self._p = parameters
        pipes = {"i": In(pipe(activity(parameters.loops))), "o": Out(pipe(tallies(parameters)))}
        super().__init__({**pipes, "clear": In(1), "count": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m, p = Module(), self._p
        totals = data.StructLayout(_totals(p))
        m.submodules.ring = ring = ChannelState(totals, p.loops)
        did, old = delayed(m, self.i.payload, 1), ring.old
        weight = loop_constant(m, p.weights, self.i.payload.loop)
        step = loop_constant(m, p.free_steps, self.i.payload.loop)

        new: Any = Signal(totals, reset_less=True)
        weighted = Mux(did.excited & did.inhibited, weight << 1, 0)
        weighted |= Mux(did.excited ^ did.inhibited, weight, 0)
        kicks = (did.excited - did.inhibited).shift_left(KICK.bit_length() - 1)
        m.d.sync += [new.score.eq(old.score + weighted), new.charge.eq(old.charge + (step + kicks))]
        with m.If(delayed(m, self.clear, 1)):
            m.d.sync += new.eq(0)

        m.d.sync += self.o.valid.eq(self.i.valid)
        m.d.comb += [
            ring.read.eq(self.i.valid),
            ring.write.eq(delayed(m, self.i.valid & (self.clear | self.count), 2, reset=True)),
            ring.new.eq(new),
            self.o.payload.loop.eq(did.loop),
            self.o.payload.score.eq(old.score),
            self.o.payload.charge.eq(old.charge),
        ]
        return m

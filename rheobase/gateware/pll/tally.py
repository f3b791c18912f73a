"""What each loop did over a window."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.pll import KICK, WEIGHT_BITS, PllParameters
from ..arithmetic import delayed
from ..channels.state import block_ram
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
        m.submodules.ram = ram = block_ram(totals, p.loops)
        reader, writer = ram.read_port(), ram.write_port()
        did, old = delayed(m, self.i.payload, 1), reader.data
        weight = loop_constant(m, p.weights, self.i.payload.loop)
        step = loop_constant(m, p.free_steps, self.i.payload.loop)

        weighted = Mux(did.excited & did.inhibited, weight << 1, 0)
        weighted |= Mux(did.excited ^ did.inhibited, weight, 0)
        place = KICK.bit_length() - 1
        step = Cat(step, Const(0, place))[: max(len(step), place + 1)]
        kicked = Cat(step[:place], step[place:] + did.excited - did.inhibited).as_signed()
        with m.If(~delayed(m, self.clear, 1)):
            m.d.comb += writer.data.score.eq(old.score + weighted)
            m.d.comb += writer.data.charge.eq(old.charge + kicked)

        m.d.sync += self.o.valid.eq(self.i.valid)
        m.d.comb += [
            reader.addr.eq(self.i.payload.loop),
            writer.addr.eq(did.loop),
            writer.en.eq(delayed(m, self.i.valid & (self.clear | self.count), 1, reset=True)),
            self.o.payload.loop.eq(did.loop),
            self.o.payload.score.eq(old.score),
            self.o.payload.charge.eq(old.charge),
        ]
        return m

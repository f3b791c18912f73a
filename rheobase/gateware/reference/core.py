"""The common reference of all lanes."""

import math
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.reference import FAINT_COUNTS, FAINT_FRAMES
from ..channels.state import ChannelState, Position
from ..released import or_record
from ..stages import Stages, delayed
from ..streams import Stream, pipe
from .mean import MeanOfOthers
from .tallies import Tallies, term_layout


class Reference(wiring.Component):
    """Subtracts from each sample of the spike band the mean of its group's others in that frame.

    A group's members are its channels that are enabled and not stuck, and their samples count
    unless they are doubtful and not faint. `MeanOfOthers` leaves out the extremes, so that no one
    channel can pull the rest along. Against a single other sample the result is three quarters of
    the difference, and against none it is 0. A sample passes as it is if its group has fewer than
    two members. With `stuck_frames`, so does that of a channel that has long been faint, which must
    go on looking dead.

    It holds a frame until its last beat is in, and then gives a beat every `beat_clocks`. Those
    of `i` must be as far apart, and a channel's samples at least two clocks.

    Members
    -------
    i : In(pipe(Struct(values, stuck, doubtful, muted)))
        A signed value of `filtered_bits` and the guard's two flags for each lane. A count of the
        input is 2^(filtered_bits − width), or 1. `muted` is only passed on.
    enable, group : In(ArrayLayout(.., lanes))
        The channels' registers, in the clock after their `i`. A negative group is none.
    o : Out(pipe(Struct(values, stuck, doubtful, muted, enabled)))
        The values saturate symmetrically. A frame's last beat leaves after `latency` clocks.
    coming : Out(1)
        `o.valid`, a clock early.
    """

    i: Stream
    enable: Any
    group: Any
    o: Stream
    coming: Signal

    @or_record
    def __init__(
        self,
        *,
        channels: int,
        lanes: int,
        groups: int,
        width: int,
        filtered_bits: int,
        beat_clocks: int = 1,
        stuck_frames: int = 0,
        pipelined: bool = True,
    ) -> None:
        self._channels, self._lanes, self._groups = channels, lanes, groups
        self._slots, self._beat_clocks = math.ceil(channels / lanes), beat_clocks
        self._bits, self._guarded, self._pipelined = filtered_bits, stuck_frames > 0, pipelined
        self._faint = FAINT_COUNTS << max(filtered_bits - width, 0)
        sizes = {"bits": filtered_bits, "channels": channels, "pipelined": pipelined}
        self._tallies = Tallies(lanes=lanes, groups=groups, **sizes)
        self._means = [MeanOfOthers(**sizes) for _ in range(lanes)]
        self._to_tally = 1 + pipelined + self._tallies.latency
        self._to_mean = pipelined + self._means[0].latency
        first_beat = self._to_tally + self._to_mean + 2 * pipelined + 1
        self.latency = first_beat + (self._slots - 1) * beat_clocks

        values = data.ArrayLayout(signed(filtered_bits), lanes)
        beat = {"values": values, "stuck": lanes, "doubtful": lanes, "muted": 1}
        super().__init__(
            {
                "i": In(pipe(data.StructLayout(beat))),
                "enable": In(data.ArrayLayout(1, lanes)),
                "group": In(data.ArrayLayout(signed((groups - 1).bit_length() + 1), lanes)),
                "o": Out(pipe(data.StructLayout({**beat, "enabled": lanes}))),
                "coming": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        m.submodules.tallies = self._tallies
        held, asked = self._take(m, stages)
        giving = self._pace(m)
        m.d.comb += asked.read.eq(giving)
        chosen = delayed(m, giving, 1, reset=True)
        m.d.comb += held.read.eq(delayed(m, giving, self._to_mean, reset=True))
        subtracting = stages.delayed(chosen, self._to_mean, reset=True)
        m.d.comb += self.coming.eq(stages.delayed(subtracting, 2, reset=True))
        m.d.sync += self.o.valid.eq(self.coming)

        beat = stages.delayed(held.old, 2, name="beat")
        with m.If(self.coming):
            m.d.sync += self.o.payload.eq(beat)
        for lane in range(self._lanes):
            value = self._subtract(m, stages, lane, asked.old[lane], held.old.values[lane])
            with m.If(self.coming):
                m.d.sync += self.o.payload.values[lane].eq(value)
        return m

    def _take(self, m: Module, stages: Stages) -> tuple[ChannelState, ChannelState]:
        """Tally the beats. Gives the rings of the beats, and of what their means are asked with."""
        arrived, beat = delayed(m, self.i.valid, 1, reset=True), delayed(m, self.i.payload, 1)
        requests = data.ArrayLayout(term_layout(self._bits, self._groups), self._lanes)
        # Each ring also has room for the beats that come while the last frame's are worked on.
        more = [n // self._beat_clocks for n in (self._to_tally, self._to_tally + self._to_mean)]
        m.submodules.asked = asked = ChannelState(requests, self._slots + more[0])
        m.submodules.held = held = ChannelState(self.o.payload.shape(), self._slots + more[1])
        m.submodules.position = position = Position(self._slots)
        m.d.comb += [
            position.step.eq(arrived),
            held.write.eq(arrived),
            held.new.eq(Cat(beat, self.enable)),
            asked.write.eq(self._tallies.i.valid),
        ]
        m.d[stages.domain] += self._tallies.i.valid.eq(arrived)
        m.d[stages.domain] += self._tallies.last.eq(position.last)
        for lane, term in enumerate(self._tallies.i.payload):
            value, named = self.i.payload.values[lane], self.group[lane]
            small = (value >= -self._faint) & (value <= self._faint)
            faint = delayed(m, small, 1, name=f"faint{lane}")
            dead = self._has_been_faint(m, lane, arrived, faint) if self._guarded else 0
            group = Cat(named == each for each in range(self._groups))
            padding = position.last & ((self._slots - 1) * self._lanes + lane >= self._channels)
            member = self.enable[lane] & ~beat.stuck[lane] & ~padding
            request = asked.new[lane]
            m.d.comb += [request.value.eq(term.value), request.counts.eq(term.counts)]
            m.d[stages.domain] += [
                term.value.eq(self._recoded(beat.values[lane])),
                term.member.eq(Mux(member, group, 0)),
                term.counts.eq(member & (~beat.doubtful[lane] | faint)),
            ]
            m.d.comb += [
                request.member.eq(stages.delayed(Mux(dead, 0, group), 1, name=f"wanted{lane}")),
            ]
        return held, asked

    def _has_been_faint(self, m: Module, lane: int, arrived: Signal, faint: Signal) -> Any:
        """With `arrived`: this sample ends a run of `FAINT_FRAMES` or more."""
        m.submodules[f"runs{lane}"] = runs = ChannelState(range(FAINT_FRAMES), self._slots)
        run = Mux(runs.fresh, 0, runs.old)
        long = run == FAINT_FRAMES - 1
        m.d.comb += [
            runs.read.eq(self.i.valid),
            runs.write.eq(arrived),
            runs.new.eq(Mux(faint, run + ~long, 0)),
        ]
        return faint & long

    def _pace(self, m: Module) -> Signal:
        """A strobe for each beat of a frame, the first a clock before its tallies are ready."""
        left, pause, giving = (
            Signal(range(self._slots + 1)),
            Signal(range(self._beat_clocks)),
            Signal(),
        )
        m.d.comb += giving.eq(left.any() & ~pause.any())
        with m.If(self._tallies.closing):
            m.d.sync += [left.eq(self._slots), pause.eq(0)]
        with m.Elif(giving):
            m.d.sync += [left.eq(left - 1), pause.eq(self._beat_clocks - 1)]
        with m.Else():
            m.d.sync += pause.eq(pause - pause.any())
        return giving

    def _subtract(self, m: Module, stages: Stages, lane: int, request: Any, value: Any) -> Any:
        """`value` comes when the mean for `request` is ready, and the result two stages later."""
        m.submodules[f"mean{lane}"] = others = self._means[lane]
        tallies = (Mux(request.member[n], tally, 0) for n, tally in enumerate(self._tallies.o))
        m.d[stages.domain] += [
            others.tally.eq(reduce(or_, tallies)),
            others.own.eq(request.value),
            others.counted.eq(request.counts),
        ]
        shared = stages.delayed(others.tally.members[1], others.latency, name=f"shared{lane}")
        whole = Signal(signed(self._bits + 1), reset_less=True, name=f"whole{lane}")
        less_mean = Mux(others.none, 0, value - self._recoded(others.mean).as_signed())
        m.d[stages.domain] += whole.eq(Mux(shared, less_mean, value))
        single = stages.delayed(shared & others.single, 1, name=f"single{lane}")
        difference = Signal.like(whole, reset_less=True, name=f"difference{lane}")
        m.d[stages.domain] += difference.eq(whole - Mux(single, whole >> 2, 0))
        largest = 2 ** (self._bits - 1) - 1
        top, rest = difference[-2:], difference[:-2]
        fits = Mux(difference[-1], top.all() & rest.any(), ~top.any())
        return Mux(fits, difference, Mux(difference[-1], -largest, largest))

    def _recoded(self, value: Any) -> Any:
        """Between two's complement and offset binary, in which no sum is negative."""
        return Cat(value[:-1], ~value[-1])

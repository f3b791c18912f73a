"""Telling a stuck channel from a live one, for one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import (
    FLICKER_BITS,
    GREAT_BITS,
    GREAT_LEAP,
    HELD_AFTER_LEAP,
    LEAP_OCTAVES,
    RECOVERY_PERIODS,
)
from ..channels.state import ChannelState, period_ends
from ..released import or_record
from ..stages import Stages
from ..streams import Stream, pipe

VERDICT = data.StructLayout({"stuck": 1, "doubtful": 1})


class StuckGuard(wiring.Component):
    """Finds a channel that holds one value, as at a rail or in a dropout.

    A sample is flat if it repeats the last `stuck_frames`, or only a few after a leap: a change
    that is octaves above the channel's recent ones. After a great one, a flicker is a repeat too.
    The channel is then `stuck`, until the step at the stretch's end has left the filter. A
    `doubtful` sample may be the step at its start, so a crossing has to wait for the next one.

    A channel's samples must be at least four clocks apart.

    Members
    -------
    i : In(pipe(signed(width)))
    ignored : In(1)
        With `i`: the sample is blanked, and says nothing of the channel.
    o : Out(pipe(VERDICT))
        `LATENCY` clocks later if `pipelined`, and otherwise at once.
    """

    LATENCY = 4

    i: Stream
    ignored: Signal
    o: Stream

    @or_record
    def __init__(
        self,
        *,
        width: int,
        slots: int,
        stuck_frames: int,
        warm_up_period: int,
        lag: int,
        pipelined: bool = True,
    ) -> None:
        self._pipelined = pipelined
        self._width, self._slots, self._lag = width, slots, lag
        self._stuck_frames, self._period = stuck_frames, warm_up_period
        super().__init__({"i": In(pipe(signed(width))), "ignored": In(1), "o": Out(pipe(VERDICT))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        compared = stages.delayed(self.i.valid, 2, reset=True)
        judging, ignored = stages.delayed(compared, 1, reset=True), stages.delayed(self.ignored, 3)
        same, octave = self._compare(m, stages)
        layout = data.StructLayout(
            {
                "run": range(self._stuck_frames + 1),  # repeats in a row
                "leap": range(GREAT_LEAP + 1),  # by how much the last change passed `reach`
                "reach": len(octave),  # the largest recent change's octave
                "recovery": range(RECOVERY_PERIODS + 1),
            }
        )
        m.submodules.states = states = ChannelState(layout, self._slots, self._pipelined)
        m.d.comb += [states.read.eq(stages.delayed(self.i.valid, 1, reset=True))]
        old: Any = Signal(layout, reset_less=True)
        m.d[stages.domain] += old.eq(Mux(states.fresh, 0, states.old))
        ends = period_ends(m, compared, self._slots, self._period, self._pipelined)

        repeats = same | (old.leap == GREAT_LEAP) & (octave <= FLICKER_BITS)
        leap = Mux(octave >= GREAT_BITS, GREAT_LEAP, LEAP_OCTAVES)
        held = (old.leap >= LEAP_OCTAVES) & (old.run >= HELD_AFTER_LEAP - 1)
        flat = ~ignored & repeats & (held | (old.run >= self._stuck_frames - 1))
        higher, new = octave > old.reach, states.new
        m.d.comb += [
            new.eq(old),
            new.reach.eq(old.reach - (ends & old.reach.any())),
            new.recovery.eq(
                Mux(flat, RECOVERY_PERIODS, old.recovery - (ends & old.recovery.any()))
            ),
            states.write.eq(judging),
        ]
        with m.If(~ignored & repeats):
            m.d.comb += new.run.eq(old.run + (old.run != self._stuck_frames))
        with m.Elif(~ignored):
            m.d.comb += new.run.eq(0)
            m.d.comb += new.leap.eq(Mux(octave >= old.reach + LEAP_OCTAVES, leap, higher))
            with m.If(octave >= old.reach):
                m.d.comb += new.reach.eq(octave)

        # The larger the step, the sooner it would cross, so the fewer repeats cast doubt on it.
        # Any step can cross after the energy operator's `lag`.
        repeated = old.run.any() | old.leap.any() | (self._lag == 1)
        doubtful = Mux(repeats, repeated, new.leap >= LEAP_OCTAVES)
        m.d[stages.domain] += [
            self.o.valid.eq(judging),
            self.o.payload.stuck.eq(flat | old.recovery.any()),
            self.o.payload.doubtful.eq(~ignored & doubtful),
        ]
        return m

    def _compare(self, m: Module, stages: Stages) -> tuple[Signal, Signal]:
        """Whether a sample repeats the last, and the change's bit length, three clocks later."""
        m.submodules.lasts = lasts = ChannelState(signed(self._width), self._slots, self._pipelined)
        sample, ignored = stages.delayed(self.i.payload, 1), stages.delayed(self.ignored, 1)
        last = Mux(lasts.fresh, 0, lasts.old)
        m.d.comb += [
            lasts.read.eq(self.i.valid),
            lasts.write.eq(stages.delayed(self.i.valid, 1, reset=True)),
            lasts.new.eq(Mux(ignored, last, sample)),
        ]
        change = Signal(signed(self._width + 1), reset_less=True)
        repeats, octave = Signal(reset_less=True), Signal(range(self._width + 1), reset_less=True)
        m.d[stages.domain] += [change.eq(sample - last), repeats.eq(change == 0), octave.eq(0)]
        for place in range(self._width):  # of the ones' complement, which needs no carry
            with m.If(change[place] ^ change[-1]):
                m.d[stages.domain] += octave.eq(place + 1)
        return repeats, octave

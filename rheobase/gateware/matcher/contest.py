"""The contest between units that answer to the same spike."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS
from ...spec.matcher import MEAN_SHIFT, SCORE_BITS
from ...spec.registers import Register
from ..arithmetic import delayed, next_index, times
from ..channels.state import block_ram
from ..queues import BlockFifo
from ..registers.table import table_port
from ..streams import EVENTS, Stream, pipe
from .peaks import ranked


class Contest(wiring.Component):
    """Gathers a frame's peaks, and makes an event of each that outscores its unit's rivals.

    A tie goes to the lower unit. After an event, a unit has none for `dead_frames` − 1 frames.
    Each peak takes a clock for each rival, and events leave in the order of their units.

    Members
    -------
    i : In(pipe(ranked(channels)))
        Each unit in turn. The next frame's must wait for `done`.
    delay : In(9)
        Frames from a spike to the one that delivers it.
    rivals, means : Out(table_port(...))
        To the registers `rival_units` and `score`. The first frame clears the second.
    events : Out(EVENTS)
    done : Out(1)
        A pulse for each frame, after its events have been taken.
    """

    i: Stream
    delay: Signal
    rivals: Any
    means: Any
    events: Stream
    done: Signal

    def __init__(
        self, rivals: Register, means: Register, *, channels: int, dead_frames: int
    ) -> None:
        self._units, self._rivals = means.words, rivals.words // means.words
        self._dead_frames = dead_frames
        self._source = data.StructLayout({"channel": range(channels), "unit": range(self._units)})
        self._peak = data.StructLayout({**self._source.members, "score": SCORE_BITS})
        super().__init__(
            {
                "i": In(pipe(ranked(channels))),
                "delay": In(9),
                "rivals": Out(table_port(rivals)),
                "means": Out(table_port(means)),
                "events": Out(EVENTS),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, units = Module(), self._units
        m.submodules.peaks = peaks = BlockFifo(width=self._peak.size, depth=units + 1)
        m.submodules.winners = winners = BlockFifo(width=self._source.size, depth=units + 1)
        m.submodules.highest = highest = block_ram(SCORE_BITS, units)
        unit, judging, first_frame = Signal(range(units)), Signal(), Signal(init=1)
        time = Signal(TIME_BITS)

        given, entry, writer = self.i.payload, self._peak(peaks.w_data), highest.write_port()
        m.d.comb += [
            writer.en.eq(self.i.valid),
            writer.addr.eq(unit),
            writer.data.eq(given.highest),
            peaks.w_en.eq(self.i.valid & given.peak),
            entry.eq(Cat(given.channel, unit, given.highest)),
        ]
        with m.If(self.i.valid):
            m.d.sync += [unit.eq(next_index(unit, units)), judging.eq(unit == units - 1)]

        peak, judged, beaten, busy = self._compare(m, peaks, highest.read_port(), judging)
        won = self._rest(m, peak, judged & ~beaten, time)
        clearing = first_frame & self.i.valid
        m.d.comb += [
            self.means.held.eq(busy | clearing),
            self.means.write.eq(won | clearing),
            self.means.write_at.eq(Mux(first_frame, unit, peak.unit)),
            winners.w_en.eq(won),
            winners.w_data.eq(peak),
        ]
        with m.If(first_frame):
            m.d.comb += self.means.new.eq(0)

        winner = self._source(winners.r_data)
        m.d.comb += winners.r_en.eq(self.events.ready | ~self.events.valid)
        with m.If(winners.r_en):
            m.d.sync += self.events.valid.eq(winners.r_rdy)
            event = self.events.payload
            m.d.sync += event.time.eq(time - self.delay)
            m.d.sync += [event.channel.eq(winner.channel), event.unit.eq(winner.unit)]
        waiting = Cat(busy, peaks.r_level, winners.r_level, self.events.valid)
        m.d.comb += self.done.eq(judging & ~waiting.any())
        with m.If(self.done):
            m.d.sync += [judging.eq(0), first_frame.eq(0), time.eq(time + 1)]
        return m

    def _compare(self, m: Module, peaks: Any, highest: Any, judging: Signal) -> tuple[Any, ...]:
        """A peak; that it has met its rivals; that one beat it; and that any is under way."""
        asked, turn = self._peak(peaks.r_data), Signal(range(self._rivals))
        asking = judging & peaks.r_rdy
        with m.If(asking):
            m.d.sync += turn.eq(next_index(turn, self._rivals))
        m.d.comb += [
            peaks.r_en.eq(asking & (turn == self._rivals - 1)),
            self.rivals.held.eq(asking),
            self.rivals.read_at.eq(times(asked.unit, self._rivals) + turn),
            highest.addr.eq(self.rivals.old),
        ]

        named = delayed(m, asking, 1, reset=True, name="named")
        comparing = delayed(m, named, 1, reset=True, name="comparing")
        first, rival = delayed(m, turn == 0, 2, name="first"), delayed(m, self.rivals.old, 1)
        peak = Signal(self._peak)
        m.d.comb += peak.eq(delayed(m, peaks.r_data, 2, name="peak"))
        beaten = Signal()
        with m.If(comparing):
            higher = Cat(rival < peak.unit, highest.data) > Cat(0, peak.score)
            m.d.sync += beaten.eq(higher | beaten & ~first)
        m.d.comb += self.means.read_at.eq(peak.unit)
        judged = delayed(m, peaks.r_en, 3, reset=True, name="judged")
        return delayed(m, peak, 1), judged, beaten, named | comparing | judged

    def _rest(self, m: Module, peak: Any, unbeaten: Any, time: Signal) -> Signal:
        """Whether the peak is an event, which then moves its unit's mean score."""
        m.submodules.last_events = last_events = block_ram(TIME_BITS, self._units)
        reader, writer = last_events.read_port(), last_events.write_port()
        mean, won = self.means.old, Signal()
        # Only a unit that has had an event has a mean, and a time in the memory.
        resting = mean.any() & ((time - reader.data)[:TIME_BITS] < self._dead_frames)
        step = Signal(signed(SCORE_BITS + 1))
        m.d.comb += [
            won.eq(unbeaten & ~resting),
            step.eq(peak.score - mean),
            self.means.new.eq(Mux(mean.any(), mean + (step >> MEAN_SHIFT), peak.score)),
            reader.addr.eq(self.means.read_at),
            writer.en.eq(won),
            writer.addr.eq(peak.unit),
            writer.data.eq(time),
        ]
        return won

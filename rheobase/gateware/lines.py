"""The digital lines: edges in, on the sample clock, and a code out."""

from typing import Any

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..spec import lines as spec
from ..spec.link import TIME_BITS, Kind
from .arithmetic import delayed, next_index
from .streams import EVENTS, Stream


def line_pins(inputs: int) -> wiring.Signature:
    return wiring.Signature({"ttl": In(inputs), "sync_out": Out(1)})


class EdgeScanner(wiring.Component):
    """Looks at one asynchronous pin a clock, so a level must last as many clocks as there are pins.

    Every pin counts as low until `watching`, and while it is not `enabled`. An edge that cannot
    be offered waits for its line's next turn. If the line has gone back by then, neither edge is
    offered, but both are counted.

    Members
    -------
    pins, enabled : In(count)
    watching : In(1)
    valid : Out(1)
    ready : In(1)
    line : Out(range(count))
    level : Out(1)
        An edge, held until it is taken.
    edges : Out(32)
        How many there have been. It wraps.
    """

    pins: Signal
    enabled: Signal
    watching: Signal
    valid: Signal
    ready: Signal
    line: Signal
    level: Signal
    edges: Signal

    def __init__(self, count: int) -> None:
        inputs = {"pins": In(count), "enabled": In(count), "watching": In(1), "ready": In(1)}
        edge = {"valid": Out(1), "line": Out(range(count)), "level": Out(1)}
        super().__init__({**inputs, **edge, "edges": Out(32)})

    def elaborate(self, platform: Any) -> Module:
        m, count = Module(), len(self.pins)
        levels = Signal(count)
        m.submodules.synchronizer = FFSynchronizer(self.pins, levels)
        turn, level = Signal(range(count)), Signal()
        following = (levels & self.enabled).rotate_right(1)
        m.d.sync += [turn.eq(next_index(turn, count)), level.eq(following.bit_select(turn, 1))]

        # Each line's level when it was last seen and last told. They go round, this turn's lowest.
        seen, told = Signal(count), Signal(count)
        changed, telling = Signal(), Signal()
        m.d.comb += [
            changed.eq(self.watching & (level != seen[0])),
            telling.eq(self.watching & (level != told[0]) & ~self.valid),
        ]
        m.d.sync += [
            seen.eq(Cat(seen[1:], seen[0] ^ changed)),
            told.eq(Cat(told[1:], told[0] ^ telling)),
            self.valid.eq(telling | self.valid & ~self.ready),
        ]
        with m.If(~self.valid):
            m.d.sync += [self.line.eq(turn), self.level.eq(level)]
        with m.If(delayed(m, changed, 1, reset=True, name="counting")):
            m.d.sync += self.edges.eq(self.edges + 1)
        return m


class SyncCode(wiring.Component):
    """A word in every 64 slots of `slot_frames`, which is a power of two.

    After 23 silent slots, each begins with a pulse: a quarter of it for a 0, and three quarters
    for a 1. They are the word's number in 24 bits, `tag`, and a 0, each from its lowest bit.

    Members
    -------
    frame : In(log2(slot_frames) + 30)
    tag : In(16)
    running : In(1)
    o : Out(1)
        A clock after `frame`. Low unless `running`.
    """

    frame: Signal
    tag: Signal
    running: Signal
    o: Signal

    def __init__(self, slot_frames: int) -> None:
        self._word_bits = (slot_frames * spec.WORD_SLOTS - 1).bit_length()
        self._slot_bits = (slot_frames - 1).bit_length()
        frame = In(self._word_bits + spec.NUMBER_BITS)
        super().__init__({"frame": frame, "tag": In(spec.TAG_BITS), "running": In(1), "o": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        quarter = self.frame[self._slot_bits - 2 : self._slot_bits]
        slot, number = self.frame[self._slot_bits : self._word_bits], self.frame[self._word_bits :]
        bit = Signal()  # not needed before the slot's second quarter
        m.d.sync += bit.eq(Cat(Const(0, spec.FIRST_PULSE), number, self.tag).bit_select(slot, 1))
        high = (quarter == 0) | bit & (quarter != spec.SLOT_QUARTERS - 1)
        m.d.sync += self.o.eq(self.running & (slot >= spec.FIRST_PULSE) & high)
        return m


class Lines(wiring.Component):
    """Puts the inputs' edges among a design's events, and drives the sync output.

    Reset it for each run. An edge is stamped with the frame under way. It goes in a clock that has
    none of the design's events, so it never delays one or parts two. A line that is high as the
    run begins rises in frame 0.

    Members
    -------
    pins : Out(line_pins(inputs))
    enabled : In(inputs)
    tag : In(16)
    running : In(1)
    frame_begins : In(1)
    crowded : In(1)
        The events have little room left, so edges are left out. `edges` still counts them.
    i : In(EVENTS)
    o : Out(EVENTS)
        An EDGE has its line as the channel, and its new level as the unit.
    edges : Out(32)
    idle : Out(1)
    """

    pins: Any
    enabled: Signal
    tag: Signal
    running: Signal
    frame_begins: Signal
    crowded: Signal
    i: Stream
    o: Stream
    edges: Signal
    idle: Signal

    def __init__(self, inputs: int, slot_frames: int) -> None:
        self._slot_frames = slot_frames
        super().__init__(
            {
                "pins": Out(line_pins(inputs)),
                "enabled": In(inputs),
                "tag": In(spec.TAG_BITS),
                **dict.fromkeys(("running", "frame_begins", "crowded"), In(1)),
                "i": In(EVENTS),
                "o": Out(EVENTS),
                "edges": Out(32),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.scanner = scanner = EdgeScanner(len(self.enabled))
        m.submodules.code = code = SyncCode(self._slot_frames)
        # The design's own count will not do: it hears of a frame up to two frames late.
        frame, begun = Signal(max(len(code.frame), TIME_BITS)), Signal()
        with m.If(delayed(m, self.frame_begins & self.running, 1, reset=True, name="new_frame")):
            m.d.sync += [begun.eq(1), frame.eq(frame + begun)]
        edge = self.o.payload
        m.d.comb += [
            scanner.pins.eq(self.pins.ttl),
            scanner.enabled.eq(self.enabled),
            scanner.watching.eq(begun & self.running),
            scanner.ready.eq(self.crowded | self.o.ready & ~self.i.valid),
            code.frame.eq(frame),
            code.tag.eq(self.tag),
            code.running.eq(self.running),
            self.pins.sync_out.eq(code.o),
            self.i.ready.eq(self.o.ready),
            self.o.valid.eq(self.i.valid | scanner.valid & ~self.crowded & self.o.ready),
            self.edges.eq(scanner.edges),
            self.idle.eq(~scanner.valid),
        ]
        with m.If(self.i.valid):
            m.d.comb += self.o.payload.eq(self.i.payload)
        with m.Else():
            m.d.comb += [edge.time.eq(frame), edge.kind.eq(Kind.EDGE)]
            m.d.comb += [edge.channel.eq(scanner.line), edge.unit.eq(scanner.level)]
        return m

"""Blanking for a core that has none of its own."""

from typing import Any

from amaranth import Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from ...spec.channels import ChannelParameters
from ...spec.closed_loop import LONGEST_AGE, splice_shift
from ...spec.link import TIME_BITS, Kind
from .. import streams
from ..arithmetic import next_index, saturated
from ..channels.state import Position
from ..core import SampledCore
from ..streams import Stream


class Splice(wiring.Component):
    """Cuts the blanked frames out of a stream of samples, and joins the ends with no step.

    In the first frame after a cut, each channel gets the offset that makes it repeat its last
    output. The offset then fades, by 2^−`shift` of itself a frame. The output saturates.

    Members
    -------
    i : In(streams.samples(width, lanes))
    blank : In(1)
        With `i`, and the same for a whole frame. The first frame must not be blanked.
    o : Out(streams.samples(width, lanes))
        A clock later.
    """

    i: Stream
    blank: Signal
    o: Stream

    def __init__(self, *, width: int, lanes: int, slots: int, shift: int) -> None:
        self._width, self._lanes, self._slots, self._shift = width, lanes, slots, shift
        samples = streams.samples(width, lanes)
        super().__init__({"i": In(samples), "blank": In(1), "o": Out(samples)})

    def elaborate(self, platform: Any) -> Module:
        m, width, shift = Module(), self._width, self._shift
        slot, first_frame, after_cut = Signal(range(self._slots)), Signal(init=1), Signal()
        taken = self.i.valid & self.i.ready
        next_slot = Mux(taken, next_index(slot, self._slots), slot)
        m.d.comb += self.i.ready.eq(self.o.ready | ~self.o.valid)
        m.d.sync += slot.eq(next_slot)
        with m.If(taken & (slot == self._slots - 1)):
            m.d.sync += [first_frame.eq(0), after_cut.eq(self.blank)]
        with m.If(self.i.ready):
            m.d.sync += self.o.valid.eq(self.i.valid & ~self.blank)

        state = data.StructLayout({"output": signed(width), "offset": signed(width + 1 + shift)})
        for lane in range(self._lanes):
            ram = memory.Memory(shape=state, depth=self._slots, init=[])
            m.submodules[f"states{lane}"] = ram
            writer: Any = ram.write_port()
            reader: Any = ram.read_port(transparent_for=[writer])
            sample, old, new = self.i.payload[lane], reader.data, writer.data
            whole = old.offset.shift_right(shift)
            with m.If(first_frame):
                m.d.comb += new.output.eq(sample)
            with m.Elif(after_cut):
                m.d.comb += new.output.eq(old.output)
                m.d.comb += new.offset.eq((sample - old.output).shift_left(shift))
            with m.Else():
                m.d.comb += new.output.eq(saturated(sample - whole, width))
                m.d.comb += new.offset.eq(old.offset - whole)
            m.d.comb += [
                reader.addr.eq(next_slot),
                writer.addr.eq(slot),
                writer.en.eq(taken & ~self.blank),
            ]
            with m.If(taken):
                m.d.sync += self.o.payload[lane].eq(new.output)
        return m


class Spliced(SampledCore):
    """Any core behind a `Splice`, so that it never sees an artefact and its state stands still.

    The core gets a frame only once it is idle after the last. Its stamps are put back on the
    stream's own count of frames.

    Members
    -------
    blank : In(1)
        Read with each beat that `samples` takes, and the same for a whole frame.
    frame_done : Out(1)
        A pulse for each frame, after its events have been taken and before the next frame's.
    interrupted : Out(1)
        A spike is given up, as it was stamped before a cut and decided after it.
    dropped, errors : Out
        The core's.
    """

    blank: Signal
    frame_done: Signal

    def __init__(self, parameters: ChannelParameters, core: SampledCore) -> None:
        self._p, self._core, self.ERRORS = parameters, core, core.ERRORS
        passed = {"dropped": Out(len(core.dropped)), "errors": Out(len(core.flags))}
        super().__init__(parameters, blank=In(1), frame_done=Out(1), interrupted=Out(1), **passed)

    def elaborate(self, platform: Any) -> Module:
        m, framing, p = Module(), Module(), self._p
        splice = Splice(width=p.width, lanes=p.lanes, slots=p.slots, shift=splice_shift(p.rate_hz))
        m.submodules.core = core = self._core
        m.submodules.framing = ResetInserter(self.restart)(framing)
        framing.submodules.splice = splice
        wiring.connect(m, wiring.flipped(self.registers), core.registers)
        wiring.connect(m, splice.o, core.samples)
        m.d.comb += [
            core.restart.eq(self.restart),
            self.dropped.eq(core.dropped),
            self.errors.eq(core.flags),
        ]
        self._pass_frames(framing, splice)
        return m

    def _pass_frames(self, m: Module, splice: Splice) -> None:
        m.submodules.position = position = Position(self._p.slots)
        core, deciding = self._core, Signal()
        settled = core.idle & ~splice.o.valid & ~self.events.valid
        m.d.comb += [
            splice.i.payload.eq(self.samples.payload),
            splice.i.valid.eq(self.samples.valid & ~deciding),
            splice.blank.eq(self.blank),
            self.samples.ready.eq(splice.i.ready & ~deciding),
            position.step.eq(self.samples.valid & self.samples.ready),
            self.frame_done.eq(deciding & settled),
            self.idle.eq(~deciding & settled),
        ]
        # `uncut` counts the core's frames since the last cut, without the one that is under way.
        skipped, core_time = Signal(TIME_BITS), Signal(TIME_BITS)
        uncut, blanked = Signal(range(LONGEST_AGE + 1), init=LONGEST_AGE), Signal()
        with m.If(position.step & position.last):
            m.d.sync += [deciding.eq(1), blanked.eq(self.blank)]
        with m.If(self.frame_done):
            m.d.sync += deciding.eq(0)
            with m.If(blanked):
                m.d.sync += [skipped.eq(skipped + 1), uncut.eq(0)]
            with m.Else():
                m.d.sync += [core_time.eq(core_time + 1), uncut.eq(uncut + (uncut != LONGEST_AGE))]

        event = core.events.payload
        age = (core_time - event.time)[:TIME_BITS]
        stale = (event.kind == Kind.SPIKE) & (uncut != LONGEST_AGE) & (age > uncut)
        m.d.comb += core.events.ready.eq(self.events.ready | ~self.events.valid)
        m.d.sync += self.interrupted.eq(core.events.valid & core.events.ready & stale)
        with m.If(core.events.ready):
            m.d.sync += self.events.valid.eq(core.events.valid & ~stale)
            m.d.sync += self.events.payload.eq(event)
            m.d.sync += self.events.payload.time.eq(event.time + skipped)

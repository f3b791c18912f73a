"""From raw samples to the spike band, with what is known against each sample."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.matcher import MatcherParameters
from .. import streams
from ..arithmetic import delayed
from ..channels.state import Position
from ..detector.band_pass import BandPass
from ..detector.blanking import Blanking
from ..detector.stuck import StuckGuard
from ..queues import BlockFifo
from ..reference import Reference
from ..registers.array import RegisterArray
from ..registers.bus import BUS, Bus
from ..registers.flags import ChannelFlags
from ..streams import Stream
from .faintness import Faintness


def conditioned(bits: int) -> data.StructLayout:
    """A filtered sample. It is `spoiled` if it is blanked, stuck, too large or not enabled."""
    return data.StructLayout({"sample": signed(bits), "spoiled": 1, "doubtful": 1})


class Front(wiring.Component):
    """The detector's blanking, band-pass, guard and reference, and a queue of a whole frame.

    So the next frame can arrive while the last is being matched.

    Members
    -------
    samples : In(streams.samples(width, 1))
    blank : In(1)
        With `samples`, and the same for a whole frame.
    o : Out(stream.Signature(conditioned(filtered_bits)))
    largest : In(filtered_bits)
    enable, stuck, faint : In(BUS)
        The registers of these names. With a reference there is also `group`.
    unblanked : Out(32)
        Frames since `restart`.
    restart : In(1)
        Resets all but the registers.
    empty : Out(1)
        It holds no sample.
    """

    samples: Stream
    blank: Signal
    o: Stream
    largest: Signal
    enable: Bus
    stuck: Bus
    faint: Bus
    group: Bus
    unblanked: Signal
    restart: Signal
    empty: Signal

    def __init__(self, parameters: MatcherParameters) -> None:
        self._p = p = parameters
        super().__init__(
            {
                "samples": In(streams.samples(p.width, 1)),
                "o": Out(stream.Signature(conditioned(p.filtered_bits))),
                "largest": In(p.filtered_bits),
                **dict.fromkeys(("enable", "stuck", "faint"), In(BUS)),
                **{register.name: In(BUS) for register in p.reference_registers()},
                **dict.fromkeys(("blank", "restart"), In(1)),
                "unblanked": Out(32),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, p, restarted = Module(), self._p, ResetInserter(self.restart)
        layout, table = conditioned(p.filtered_bits), p.matcher_registers()
        m.submodules.blanking = restarted(blanking := Blanking(p))
        m.submodules.band = restarted(band := BandPass(p))
        m.submodules.enables = enables = RegisterArray(table["enable"], 1)
        depth = p.channels + p.held_beats + Blanking.LATENCY + BandPass.LATENCY + 4
        m.submodules.queue = restarted(queue := BlockFifo(width=layout.size, depth=depth))
        wiring.connect(m, wiring.flipped(self.enable), enables.bus)
        wiring.connect(m, blanking.o, band.i)

        taken = self.samples.valid & self.samples.ready
        held, pause = Signal(range(depth + 1)), Signal(range(p.beat_clocks))
        m.d.sync += [
            held.eq(Mux(self.restart, 0, held + taken - (self.o.valid & self.o.ready))),
            pause.eq(Mux(taken, p.beat_clocks - 1, pause - pause.any())),
        ]
        m.d.comb += [
            self.samples.ready.eq((held != depth) & (pause == 0) & ~enables.clearing),
            self.empty.eq(held == 0),
            blanking.i.valid.eq(taken),
            blanking.i.payload.eq(self.samples.payload[0]),
            blanking.blank.eq(self.blank),
            band.muted.eq(blanking.muted),
            enables.read.eq(band.o.valid),
            enables.restart.eq(self.restart),
        ]

        valid, sample = Signal(), delayed(m, band.o.payload, 1, name="sample")
        m.d.sync += valid.eq(band.o.valid & ~self.restart)
        muted, enabled = delayed(m, band.muted, BandPass.LATENCY + 1), enables.values[0]
        stuck = doubtful = 0
        if p.stuck_frames:
            stuck, doubtful = self._guard(m, band, valid, enabled, self._faint(m, band, muted))
        self._count_unblanked(m, valid, muted)
        if p.referenced:
            held_back = self._refer(m, valid, enabled, sample, stuck, doubtful, muted)
            valid, enabled, sample, stuck, doubtful, muted = held_back
        entry = layout(queue.w_data)
        m.d.comb += [
            queue.w_en.eq(valid),
            entry.sample.eq(sample),
            entry.spoiled.eq(muted | stuck | ~enabled | (abs(sample) > self.largest)),
            entry.doubtful.eq(doubtful),
            self.o.payload.eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
        ]
        return m

    def _faint(self, m: Module, band: BandPass, muted: Signal) -> Signal:
        """Whether a sample's channel has gone quiet, a clock after the sample leaves `band`."""
        p = self._p
        faintness = Faintness(bits=p.filtered_bits, slots=p.channels, shift=p.faint_shift)
        m.submodules.faintness = ResetInserter(self.restart)(faintness)
        m.submodules.limits = limits = RegisterArray(p.matcher_registers()["faint"], 1)
        wiring.connect(m, wiring.flipped(self.faint), limits.bus)
        wiring.connect(m, band.o, faintness.i)
        m.d.comb += [
            limits.read.eq(band.o.valid),
            limits.restart.eq(self.restart),
            faintness.muted.eq(muted),
            faintness.least.eq(limits.values),
        ]
        return faintness.faint

    def _guard(
        self, m: Module, band: BandPass, valid: Signal, enabled: Any, faint: Signal
    ) -> tuple[Any, Any]:
        """Whether a sample is stuck and whether it is doubtful, a clock after it leaves `band`."""
        m.submodules.guard = ResetInserter(self.restart)(guard := StuckGuard(self._p))
        m.submodules.flags = flags = ChannelFlags(self._p.matcher_registers()["stuck"], 1)
        wiring.connect(m, wiring.flipped(self.stuck), flags.bus)
        wait = BandPass.LATENCY + 1 - StuckGuard.LATENCY
        verdict = delayed(m, guard.o.payload, wait, name="verdict")
        m.d.comb += [
            guard.i.valid.eq(band.i.valid),
            guard.i.payload.eq(band.i.payload),
            guard.ignored.eq(band.muted),
            flags.i.valid.eq(valid),
            flags.i.payload.eq((verdict.stuck | faint) & enabled),
            flags.restart.eq(self.restart),
        ]
        return verdict.stuck | faint, verdict.doubtful

    def _refer(self, m: Module, valid: Signal, enabled: Any, *beat: Any) -> tuple[Any, ...]:
        """The same signals, once the sample has had its reference subtracted."""
        m.submodules.reference = ResetInserter(self.restart)(reference := Reference(self._p))
        m.submodules.groups = groups = RegisterArray(self._p.matcher_registers()["group"], 1)
        wiring.connect(m, wiring.flipped(self.group), groups.bus)
        m.d.comb += [
            reference.i.valid.eq(valid),
            reference.i.payload.eq(Cat(*beat)),
            reference.enable.eq(delayed(m, enabled, 1)),
            reference.group.eq(groups.values),
            groups.read.eq(valid),
            groups.restart.eq(self.restart),
        ]
        left = reference.o.payload
        return (
            reference.o.valid,
            left.enabled,
            left.values[0],
            left.stuck,
            left.doubtful,
            left.muted,
        )

    def _count_unblanked(self, m: Module, valid: Signal, muted: Signal) -> None:
        m.submodules.position = ResetInserter(self.restart)(position := Position(self._p.channels))
        m.d.comb += position.step.eq(valid)
        with m.If(self.restart):
            m.d.sync += self.unblanked.eq(0)
        with m.Elif(valid & position.last & ~muted):
            m.d.sync += self.unblanked.eq(self.unblanked + 1)

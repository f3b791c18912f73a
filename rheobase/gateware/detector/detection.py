"""The detector's stages on every lane."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import DetectorParameters
from ..arithmetic import delayed
from ..reference import Reference
from ..registers.array import RegisterArray
from ..registers.bus import BUS, Bus
from ..registers.flags import ChannelFlags
from ..released import renamed
from ..stages import Stages
from ..streams import Stream, pipe
from .band_pass import BandPass
from .blanking import Blanking
from .dead_time import DeadTime
from .energy import Energy
from .stuck import StuckGuard
from .threshold import Threshold


class Detection(wiring.Component):
    """Tells of every sample whether it is a spike. All lanes move together.

    Members
    -------
    lane_samples : In(pipe(signed(width))).array(lanes)
    blank : In(1)
        With `lane_samples`. It is ignored, and costs nothing, without `blanking`.
    filtered : Out(pipe(signed(filtered_bits))).array(lanes)
        The spike band, `filter_latency` clocks later.
    muted : Out(1)
        With `filtered`: the frame is blanked, or one of the `resume_frames` that follow.
    stuck_lanes : Out(lanes)
        With `filtered`: the sample's channel is stuck.
    lane_spikes : Out(pipe(1)).array(lanes)
        `latency` clocks after `lane_samples`.
    k, enable, stuck : In(BUS)
        Each channel's threshold, whether it gives events, and whether it has stuck.
    group : In(BUS)
        Only with a reference. `filtered` is then what that leaves, and the latencies hold for a
        frame's last beat.
    clearing : Out(1)
        The registers are not ready for samples yet.
    restart : In(1)
        Resets all but the registers.
    """

    lane_samples: list[Stream]
    blank: Signal
    filtered: list[Stream]
    muted: Signal
    stuck_lanes: Signal
    lane_spikes: list[Stream]
    k: Bus
    enable: Bus
    stuck: Bus
    group: Bus
    clearing: Signal
    restart: Signal
    dealt, verdicts = renamed("lane_samples"), renamed("lane_spikes")

    def __init__(self, parameters: DetectorParameters, *, blanking: bool = False) -> None:
        self._p = p = parameters
        self._blanking = blanking
        self._thresholds = [Threshold(p) for _ in range(p.lanes)]
        self.filter_latency = self.latency = 1  # in which the registers are fetched
        if p.pipelined:
            self.filter_latency = blanking * Blanking.LATENCY + BandPass.LATENCY
            rest = Energy.LATENCY + self._thresholds[0].latency + DeadTime.LATENCY
            self.latency = self.filter_latency + rest
        self._reference = Reference(p) if p.referenced else None
        if self._reference:
            held = self._reference.latency - (
                not p.pipelined
            )  # the registers are fetched meanwhile
            self.filter_latency, self.latency = self.filter_latency + held, self.latency + held
        super().__init__(
            {
                "lane_samples": In(pipe(signed(p.width))).array(p.lanes),
                "filtered": Out(pipe(signed(p.filtered_bits))).array(p.lanes),
                "lane_spikes": Out(pipe(1)).array(p.lanes),
                "stuck_lanes": Out(p.lanes),
                **dict.fromkeys(("k", "enable", "stuck"), In(BUS)),
                **{register.name: In(BUS) for register in p.reference_registers()},
                **dict.fromkeys(("blank", "restart"), In(1)),
                **dict.fromkeys(("muted", "clearing"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, table = self._p, self._p.detector_registers()
        stages = Stages(m, p.pipelined)
        m.submodules.thresholds = k = RegisterArray(table["k"], p.lanes)
        m.submodules.enables = enable = RegisterArray(table["enable"], p.lanes)
        wiring.connect(m, wiring.flipped(self.k), k.bus)
        wiring.connect(m, wiring.flipped(self.enable), enable.bus)
        m.d.comb += self.clearing.eq(k.clearing)

        blank = self.blank if p.pipelined or self._reference else delayed(m, self.blank, 1)
        bands = [BandPass(p) for _ in self._thresholds]
        enabled = [
            *(self._refer(m, stages, bands, k, enable) if self._reference else enable.values)
        ]
        if p.stuck_frames:
            self._guard(m, stages, bands, enabled)
        for lane, (band, threshold) in enumerate(zip(bands, self._thresholds, strict=True)):
            dead_time = DeadTime(p)
            blocks: dict[str, Any] = {"blanking": Blanking(p)} if self._blanking else {}
            blocks |= {"band": band, "energy": Energy(p), "threshold": threshold, "dead": dead_time}
            output, filtered = self._entrance(m, lane), self._less_reference(m, lane, band)
            for name, block in blocks.items():
                m.submodules[f"{name}{lane}"] = ResetInserter(self.restart)(block)
                wiring.connect(m, output, block.i)
                output = filtered if block is band else block.o
            wiring.connect(m, output, wiring.flipped(self.lane_spikes[lane]))
            wiring.connect(m, filtered, wiring.flipped(self.filtered[lane]))
            m.d.comb += [threshold.k.eq(k.values[lane]), dead_time.enable.eq(enabled[lane])]

            if self._blanking:
                m.d.comb += blocks["blanking"].blank.eq(blank)
                m.d.comb += band.muted.eq(blocks["blanking"].muted)
                m.d.comb += threshold.muted.eq(stages.delayed(self.muted, Energy.LATENCY))
            if lane == 0 and not self._reference:
                m.d.comb += self.muted.eq(stages.delayed(band.muted, BandPass.LATENCY))
                for array, reader in ((k, threshold), (enable, dead_time)):
                    fetch = (reader.i if p.pipelined else self.lane_samples[0]).valid
                    m.d.comb += [array.read.eq(fetch), array.restart.eq(self.restart)]
        return m

    def _entrance(self, m: Module, lane: int) -> Any:
        """A lane's samples. With no pipeline, they wait a clock for their channels' registers."""
        given = self.lane_samples[lane]
        if self._p.pipelined or self._reference:
            return wiring.flipped(given)
        waiting: Any = pipe(signed(self._p.width)).create(path=(f"waiting{lane}",))
        m.d.sync += waiting.valid.eq(given.valid & ~self.restart)
        with m.If(given.valid):
            m.d.sync += waiting.payload.eq(given.payload)
        return waiting

    def _refer(
        self,
        m: Module,
        stages: Stages,
        bands: list[BandPass],
        k: RegisterArray,
        enable: RegisterArray,
    ) -> Any:
        """Put the reference behind the filters. Gives `enable` as the last stage needs it."""
        p, first = self._p, self._thresholds[0]
        reference: Any = self._reference
        m.submodules.reference = ResetInserter(self.restart)(reference)
        m.submodules.groups = group = RegisterArray(p.detector_registers()["group"], p.lanes)
        wiring.connect(m, wiring.flipped(self.group), group.bus)
        m.d.comb += [
            reference.i.valid.eq(bands[0].o.valid),
            reference.i.payload.values.eq(Cat(band.o.payload for band in bands)),
            reference.i.payload.muted.eq(stages.delayed(bands[0].muted, BandPass.LATENCY)),
            reference.enable.eq(enable.values),
            reference.group.eq(group.values),
            self.muted.eq(reference.o.payload.muted),
            enable.read.eq(reference.i.valid),
            group.read.eq(reference.i.valid),
            k.read.eq(first.i.valid if p.pipelined else reference.coming),
            *(array.restart.eq(self.restart) for array in (k, enable, group)),
        ]
        later = Energy.LATENCY + first.latency + 1
        return stages.delayed(reference.o.payload.enabled, later, name="enabled")

    def _less_reference(self, m: Module, lane: int, band: BandPass) -> Any:
        if self._reference is None:
            return band.o
        beat = self._reference.o
        referenced: Any = band.o.signature.create(path=(f"referenced{lane}",))
        m.d.comb += [
            referenced.valid.eq(beat.valid),
            referenced.payload.eq(beat.payload.values[lane]),
        ]
        return referenced

    def _guard(self, m: Module, stages: Stages, bands: list[BandPass], enabled: Any) -> None:
        """Watch the samples that enter each filter, and flag the channels in use that stick."""
        p, wait = self._p, BandPass.LATENCY - StuckGuard.LATENCY
        m.submodules.flags = flags = ChannelFlags(p.detector_registers()["stuck"], p.lanes)
        wiring.connect(m, wiring.flipped(self.stuck), flags.bus)
        m.d.comb += flags.restart.eq(self.restart)
        m.d[stages.domain] += flags.i.valid.eq(self._thresholds[0].o.valid & ~self.restart)
        for lane, (band, threshold) in enumerate(zip(bands, self._thresholds, strict=True)):
            m.submodules[f"guard{lane}"] = ResetInserter(self.restart)(guard := StuckGuard(p))
            verdict = guard.o.payload
            stuck = stages.delayed(verdict.stuck, wait, name=f"stuck{lane}")
            doubted, ahead = verdict.doubtful, wait
            if self._reference:
                given, held = self._reference.i.payload, self._reference.o.payload
                m.d.comb += given.stuck[lane].eq(stuck)
                m.d.comb += given.doubtful[lane].eq(stages.delayed(doubted, wait))
                stuck, doubted, ahead = held.stuck[lane], held.doubtful[lane], 0
            doubtful = stages.delayed(doubted, ahead + Energy.LATENCY, name=f"doubtful{lane}")
            m.d.comb += [
                guard.i.valid.eq(band.i.valid),
                guard.i.payload.eq(band.i.payload),
                guard.ignored.eq(band.muted),
                flags.i.payload[lane].eq(threshold.faulty & enabled[lane]),
                self.stuck_lanes[lane].eq(stuck),
                threshold.stuck.eq(stages.delayed(stuck, Energy.LATENCY)),
                threshold.doubtful.eq(doubtful),
            ]

    def serve(self, m: Module, fields: Any) -> None:
        """Connect its registers to the `fields` of a `RegisterFile`."""
        for register in self._p.detector_registers():
            wiring.connect(m, getattr(fields, register.name), getattr(self, register.name))

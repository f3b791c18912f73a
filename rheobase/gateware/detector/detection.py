"""The detector's stages on every lane."""

from typing import Any

from amaranth import Module, ResetInserter, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import DetectorParameters
from ..arithmetic import delayed
from ..registers.array import RegisterArray
from ..registers.bus import BUS, Bus
from ..registers.flags import ChannelFlags
from ..released import renamed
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
        Those array registers. The last needs `stuck_ms`.
    clearing : Out(1)
        They are not ready for samples yet.
    restart : In(1)
        Resets all but them.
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
    clearing: Signal
    restart: Signal
    dealt, verdicts = renamed("lane_samples"), renamed("lane_spikes")

    def __init__(self, parameters: DetectorParameters, *, blanking: bool = False) -> None:
        self._p = p = parameters
        self._blanking = blanking
        self._thresholds = [Threshold(p) for _ in range(p.lanes)]
        self.filter_latency = blanking * Blanking.LATENCY + BandPass.LATENCY
        self.latency = (
            self.filter_latency + Energy.LATENCY + self._thresholds[0].latency + DeadTime.LATENCY
        )
        super().__init__(
            {
                "lane_samples": In(pipe(signed(p.width))).array(p.lanes),
                "filtered": Out(pipe(signed(p.filtered_bits))).array(p.lanes),
                "lane_spikes": Out(pipe(1)).array(p.lanes),
                "stuck_lanes": Out(p.lanes),
                **dict.fromkeys(("k", "enable", "stuck"), In(BUS)),
                **dict.fromkeys(("blank", "restart"), In(1)),
                **dict.fromkeys(("muted", "clearing"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, table = self._p, self._p.detector_registers()
        m.submodules.thresholds = k = RegisterArray(table["k"], p.lanes)
        m.submodules.enables = enable = RegisterArray(table["enable"], p.lanes)
        wiring.connect(m, wiring.flipped(self.k), k.bus)
        wiring.connect(m, wiring.flipped(self.enable), enable.bus)
        m.d.comb += self.clearing.eq(k.clearing)

        bands = [BandPass(p) for _ in self._thresholds]
        if p.stuck_frames:
            self._guard(m, bands, enable.values)
        for lane, (band, threshold) in enumerate(zip(bands, self._thresholds, strict=True)):
            dead_time = DeadTime(p)
            stages: dict[str, Any] = {"blanking": Blanking(p)} if self._blanking else {}
            stages |= {"band": band, "energy": Energy(p), "threshold": threshold, "dead": dead_time}
            output = wiring.flipped(self.lane_samples[lane])
            for name, stage in stages.items():
                m.submodules[f"{name}{lane}"] = ResetInserter(self.restart)(stage)
                wiring.connect(m, output, stage.i)
                output = stage.o
            wiring.connect(m, output, wiring.flipped(self.lane_spikes[lane]))
            wiring.connect(m, band.o, wiring.flipped(self.filtered[lane]))
            m.d.comb += [threshold.k.eq(k.values[lane]), dead_time.enable.eq(enable.values[lane])]

            if self._blanking:
                m.d.comb += stages["blanking"].blank.eq(self.blank)
                m.d.comb += band.muted.eq(stages["blanking"].muted)
                m.d.comb += threshold.muted.eq(delayed(m, self.muted, Energy.LATENCY))
            if lane == 0:
                m.d.comb += self.muted.eq(delayed(m, band.muted, BandPass.LATENCY))
                for array, reader in ((k, threshold), (enable, dead_time)):
                    m.d.comb += [array.read.eq(reader.i.valid), array.restart.eq(self.restart)]
        return m

    def _guard(self, m: Module, bands: list[BandPass], enabled: Any) -> None:
        """Watch the samples that enter each filter, and flag the channels in use that stick."""
        p, wait = self._p, BandPass.LATENCY - StuckGuard.LATENCY
        m.submodules.flags = flags = ChannelFlags(p.detector_registers()["stuck"], p.lanes)
        wiring.connect(m, wiring.flipped(self.stuck), flags.bus)
        m.d.comb += flags.restart.eq(self.restart)
        m.d.sync += flags.i.valid.eq(self._thresholds[0].o.valid & ~self.restart)
        for lane, (band, threshold) in enumerate(zip(bands, self._thresholds, strict=True)):
            m.submodules[f"guard{lane}"] = ResetInserter(self.restart)(guard := StuckGuard(p))
            verdict = guard.o.payload
            stuck = delayed(m, verdict.stuck, wait, name=f"stuck{lane}")
            doubtful = delayed(m, verdict.doubtful, wait + Energy.LATENCY, name=f"doubtful{lane}")
            m.d.comb += [
                guard.i.valid.eq(band.i.valid),
                guard.i.payload.eq(band.i.payload),
                guard.ignored.eq(band.muted),
                flags.i.payload[lane].eq(threshold.faulty & enabled[lane]),
                self.stuck_lanes[lane].eq(stuck),
                threshold.stuck.eq(delayed(m, stuck, Energy.LATENCY)),
                threshold.doubtful.eq(doubtful),
            ]

    def serve(self, m: Module, fields: Any) -> None:
        """Connect its registers to the `fields` of a `RegisterFile`."""
        for register in self._p.detector_registers():
            wiring.connect(m, getattr(fields, register.name), getattr(self, register.name))

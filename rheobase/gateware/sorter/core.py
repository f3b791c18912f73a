"""The whole sorter."""

from operator import add
from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.sorter import SorterParameters
from ...spec.trees import in_pairs
from ..arithmetic import delayed
from ..channels.lanes import Lanes
from ..channels.state import Position
from ..core import SampledCore
from ..detector.band_pass import BandPass
from ..detector.detection import Detection
from ..registers.file import RegisterFile
from ..registers.table import RegisterTable
from .alignment import Alignment
from .clustering import TABLES, Clustering
from .features import Features
from .schedule import Schedule


class Sorter(SampledCore):
    """Detects spikes on every channel, and labels each with its cluster.

    A spike's `time` is the frame of its filtered peak. Its event is offered once the frame
    `after_peak` later has been taken, or up to 15 frames after that if others wait for the engine.
    Back-pressure stalls `samples`, and changes no result. `restart` keeps the clusters.

    Members
    -------
    Those of `SampledCore`, and:
    dropped : Out(range(lanes + 2))
        How many spikes are lost in this clock: they found the queue full, or their channel's last
        window unfinished.
    """

    def __init__(self, parameters: SorterParameters, **more: wiring.Member) -> None:
        self._p = p = parameters
        self._detection = Detection(p, blanking="blank" in more)
        self._lane_latency = self._detection.latency + Alignment.LATENCY
        self.latency = self._lane_latency + Lanes.LATENCY
        self._alignments = [Alignment(p) for _ in range(p.lanes)]
        self._schedule = Schedule(p, self.latency)
        super().__init__(p, dropped=Out(range(p.lanes + 2)), **more)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, detection, schedule = self._p, self._detection, self._schedule
        # Room for a frame of spikes, which may come while the engine works on the frame before.
        lanes = Lanes(p, self._lane_latency, backlog=p.slots + 4)
        features, clustering = Features(p), Clustering(p)
        m.submodules.detection = detection
        self._add(m, lanes=lanes, schedule=schedule, features=features, clustering=clustering)
        clearing = self._add_registers(m, clustering)

        wiring.connect(m, wiring.flipped(self.samples), lanes.samples)
        self._add(m, position=(position := Position(p.slots)))
        m.d.comb += position.step.eq(detection.lane_spikes[0].valid)
        for lane, alignment in enumerate(self._alignments):
            padding = position.last & ((p.slots - 1) * p.lanes + lane >= p.channels)
            wiring.connect(m, lanes.lane_samples[lane], detection.lane_samples[lane])
            self._shape(m, lane, padding, (alignment.i, features.shapes[lane]))
            self._add(m, **{f"alignment{lane}": alignment})
            wiring.connect(m, alignment.o, lanes.lane_spikes[lane])
        wiring.connect(m, lanes.events, schedule.ends)
        wiring.connect(m, features.o, clustering.features)
        wiring.connect(m, clustering.labels, schedule.labels)
        wiring.connect(m, schedule.events, wiring.flipped(self.events))
        m.d.comb += [
            detection.restart.eq(self.restart),
            lanes.hold.eq(detection.clearing | clearing | schedule.full),
            schedule.taken.eq(self.samples.valid & self.samples.ready),
            features.start.eq(schedule.start),
            features.job.eq(schedule.job),
            clustering.start.eq(schedule.start),
            clustering.channel.eq(schedule.job.channel),
            clustering.noise.eq(features.noise),
            self.idle.eq(lanes.idle & schedule.idle),
        ]
        losses: list[Any] = [schedule.dropped, *(each.overlapped for each in self._alignments)]
        m.d.sync += self.dropped.eq(in_pairs(losses, add))
        return m

    def _add(self, m: Module, **parts: wiring.Component) -> None:
        for name, part in parts.items():
            m.submodules[name] = ResetInserter(self.restart)(part)

    def _add_registers(self, m: Module, clustering: Clustering) -> Any:
        """Gives a signal that is high while the tables are cleared after reset."""
        registers = self._p.sorter_registers()
        m.submodules.file = file = RegisterFile(registers)
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        self._detection.serve(m, file.fields)
        m.d.comb += [clustering.t1.eq(file.fields.t1), clustering.t2.eq(file.fields.t2)]
        tables = {name: RegisterTable(registers[name]) for name in TABLES}
        for name, table in tables.items():
            m.submodules[name] = table
            wiring.connect(m, getattr(file.fields, name), table.bus)
            wiring.connect(m, getattr(clustering, name), table.port)
        return Cat(table.clearing for table in tables.values()).any()

    def _shape(self, m: Module, lane: int, padding: Any, outputs: Any) -> None:
        """Filter a lane's spike band once more, and give it to `outputs` with its spikes."""
        detection, band = self._detection, BandPass(self._p.second_filter)
        self._add(m, **{f"band{lane}": band})
        wiring.connect(m, detection.filtered[lane], band.i)
        m.d.comb += band.muted.eq(detection.muted | detection.stuck_lanes[lane])
        lead = detection.latency - detection.filter_latency
        shape = delayed(m, band.o.payload, lead - BandPass.LATENCY * self._p.pipelined)
        muted, lane_spikes = delayed(m, band.muted, lead), detection.lane_spikes[lane]
        spike = lane_spikes.payload & ~padding
        for each in outputs:
            m.d.comb += [each.valid.eq(lane_spikes.valid), each.payload.spike.eq(spike)]
            m.d.comb += [each.payload.value.eq(shape), each.payload.muted.eq(muted)]


class BlankedSorter(Sorter):
    """`Sorter` for a closed loop: it can be blanked, and it tells when a frame is decided.

    Members
    -------
    Those of `Sorter`, `blank` and `frame_done` as `BlankedDetector` has them, and:
    interrupted : Out(range(lanes + 1))
        How many spikes are given up in this clock, because blanking cut their windows short. So
        no blanked sample reaches a mean.
    """

    blank: Signal
    frame_done: Signal

    def __init__(self, parameters: SorterParameters) -> None:
        interrupted = Out(range(parameters.lanes + 1))
        super().__init__(parameters, blank=In(1), frame_done=Out(1), interrupted=interrupted)

    def elaborate(self, platform: Any) -> Module:
        m = super().elaborate(platform)
        m.d.comb += self._detection.blank.eq(delayed(m, self.blank, 1))
        m.d.comb += self.frame_done.eq(self._schedule.frame_done)
        cut: list[Any] = [each.interrupted for each in self._alignments]
        m.d.sync += self.interrupted.eq(in_pairs(cut, add))
        return m

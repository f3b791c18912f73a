"""The whole detector."""

from typing import Any

from amaranth import Module, ResetInserter
from amaranth.lib import wiring

from ...spec.detector import DetectorParameters
from ..channels.lanes import Lanes
from ..core import SampledCore
from ..registers.array import RegisterArray
from ..registers.file import RegisterFile
from .band_pass import BandPass
from .dead_time import DeadTime
from .energy import Energy
from .threshold import Threshold


class Detector(SampledCore):
    """Finds spikes on every channel, with a threshold that follows each channel's own noise.

    Its members are those of `SampledCore`. It takes a beat a clock once a lane has four channels.
    An event's `time` is the frame that crossed the threshold, and it is offered `latency` clocks
    after that sample was taken. No event is lost: back-pressure stalls `samples`.
    """

    def __init__(self, parameters: DetectorParameters) -> None:
        self._p = p = parameters
        stages = (BandPass, Energy, Threshold, DeadTime)
        self._stages = [tuple(stage(p) for stage in stages) for _ in range(p.lanes)]
        threshold: Any = self._stages[0][2]
        self._lane_latency = (
            BandPass.LATENCY + Energy.LATENCY + threshold.latency + DeadTime.LATENCY
        )
        self.latency = self._lane_latency + 4
        super().__init__(p)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, table = self._p, self._p.registers()
        m.submodules.file = file = RegisterFile(table)
        m.submodules.k = k = RegisterArray(table["k"], p.lanes)
        m.submodules.enable = enable = RegisterArray(table["enable"], p.lanes)
        wiring.connect(m, wiring.flipped(self.registers), file.bus)
        wiring.connect(m, file.fields.k, k.bus)
        wiring.connect(m, file.fields.enable, enable.bus)

        restartable = ResetInserter(self.restart)
        lanes = Lanes(p, self._lane_latency)
        m.submodules.lanes = restartable(lanes)
        wiring.connect(m, wiring.flipped(self.samples), lanes.samples)
        wiring.connect(m, lanes.events, wiring.flipped(self.events))
        m.d.comb += [lanes.hold.eq(k.clearing), self.idle.eq(lanes.idle)]

        for lane, stages in enumerate(self._stages):
            output = lanes.dealt[lane]
            for name, stage in zip(("band", "energy", "threshold", "dead"), stages, strict=True):
                m.submodules[f"{name}{lane}"] = restartable(stage)
                wiring.connect(m, output, stage.i)
                output = stage.o
            wiring.connect(m, output, lanes.verdicts[lane])
            threshold: Any = stages[2]
            dead_time: Any = stages[3]
            m.d.comb += [threshold.k.eq(k.values[lane]), dead_time.enable.eq(enable.values[lane])]

        for array, reader in ((k, self._stages[0][2]), (enable, self._stages[0][3])):
            m.d.comb += [array.read.eq(reader.i.valid), array.restart.eq(self.restart)]
        return m

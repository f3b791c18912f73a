"""The whole detector."""

from typing import Any

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import DetectorParameters
from ..arithmetic import delayed
from ..channels.frames import OpenFrames
from ..channels.lanes import Lanes
from ..core import SampledCore
from ..registers.file import RegisterFile
from .detection import Detection

_OPEN_FRAMES = 14  # more than the pipeline holds, so that it never waits for them


class Detector(SampledCore):
    """Finds spikes on every channel, with a threshold that follows each channel's own noise.

    Its members are those of `SampledCore`. It takes a beat a clock once a lane has four channels.
    An event's `time` is the frame that crossed the threshold, and it is offered `latency` clocks
    after that sample was taken. No event is lost: back-pressure stalls `samples`.
    """

    def __init__(self, parameters: DetectorParameters) -> None:
        self._p, self._detection = parameters, Detection(parameters)
        self.latency = self._detection.latency + Lanes.LATENCY
        super().__init__(parameters)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes = _add_lanes(m, self, self._p, self._detection)
        wiring.connect(m, lanes.events, wiring.flipped(self.events))
        m.d.comb += [lanes.hold.eq(self._detection.clearing), self.idle.eq(lanes.idle)]
        return m


class BlankedDetector(SampledCore):
    """`Detector` for a closed loop: it can be blanked, and it tells when a frame is decided.

    Members
    -------
    blank : In(1)
        Read with each beat that `samples` takes, and the same for a whole frame. Such a frame
        never enters the filter. In it and in the next `resume_frames` nothing is detected, and
        the noise estimates hold still.
    frame_done : Out(1)
        A pulse for each frame, after its events have been taken and before the next frame's.
    """

    blank: Signal
    frame_done: Signal

    def __init__(self, parameters: DetectorParameters) -> None:
        self._p, self._detection = parameters, Detection(parameters, blanking=True)
        self.latency = self._detection.latency + Lanes.LATENCY
        super().__init__(parameters, blank=In(1), frame_done=Out(1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes = _add_lanes(m, self, self._p, self._detection)
        frames = OpenFrames(self._p.slots, self._detection.latency + Lanes.LATENCY, _OPEN_FRAMES)
        m.submodules.frames = ResetInserter(self.restart)(frames)
        bits = (_OPEN_FRAMES + 1).bit_length()
        due = lanes.events.payload.time[:bits] == frames.time[:bits]
        m.d.comb += [
            self._detection.blank.eq(delayed(m, self.blank, 1)),
            frames.taken.eq(self.samples.valid & self.samples.ready),
            lanes.hold.eq(self._detection.clearing | frames.full),
            self.events.payload.eq(lanes.events.payload),
            self.events.valid.eq(lanes.events.valid & due),
            lanes.events.ready.eq(self.events.ready & due),
            frames.close.eq(frames.due & ~self.events.valid),
            self.frame_done.eq(frames.close),
            self.idle.eq(lanes.idle & frames.idle),
        ]
        return m


def _add_lanes(m: Module, core: SampledCore, p: DetectorParameters, detection: Detection) -> Lanes:
    """All from `core`'s samples and registers to the lanes' events."""
    m.submodules.file = file = RegisterFile(p.detector_registers())
    m.submodules.detection = detection
    wiring.connect(m, wiring.flipped(core.registers), file.bus)
    detection.serve(m, file.fields)
    m.d.comb += detection.restart.eq(core.restart)

    # A frame that was held gives its events all at once, while the next one comes in.
    lanes = Lanes(p, detection.latency, backlog=p.held_beats + 4)
    m.submodules.lanes = ResetInserter(core.restart)(lanes)
    wiring.connect(m, wiring.flipped(core.samples), lanes.samples)
    for lane in range(p.lanes):
        wiring.connect(m, lanes.lane_samples[lane], detection.lane_samples[lane])
        wiring.connect(m, detection.lane_spikes[lane], lanes.lane_spikes[lane])
    return lanes

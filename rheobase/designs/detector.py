"""`detector`: a self-calibrating spike detector for many channels."""

from ..gateware.detector import Detector
from ..gateware.instrument import SampledInstrument
from ..model.detector import DetectorModel
from ..platforms.boards import ICEBREAKER, TANG_NANO_9K, ULX3S
from ..simulator.backends import Runner
from ..simulator.replay import Processor
from ..simulator.sampled import CoreProcessor, PerChannel
from ..spec.detector import DetectorParameters
from .design import Design
from .sampled import CORE_PORT_NOTES, following_the_recording, hosted, register_rows


def _processor(parameters: DetectorParameters, channels: int, runner: Runner) -> Processor:
    if runner.runs_circuit:
        return CoreProcessor.start(Detector(parameters), parameters, runner)
    return PerChannel([DetectorModel(parameters).detect for _ in range(channels)])


_HOSTED = hosted(
    DetectorParameters, lambda p: SampledInstrument("detector", p, Detector(p), p.registers())
)

DETECTOR = Design[DetectorParameters](
    name="detector",
    summary="A self-calibrating spike detector for 1 to 4096 channels",
    parameters=DetectorParameters,
    circuit=Detector,
    experiment=following_the_recording(DetectorParameters, _processor),
    targets=_HOSTED.on(ICEBREAKER, ULX3S, TANG_NANO_9K),
    hosted=_HOSTED,
    latency=lambda parameters: (
        f"An event is offered {Detector(parameters).latency} clocks after the sample that crosses "
        "the threshold is taken."
    ),
    registers=lambda parameters: register_rows(parameters.registers()),
    port_notes=CORE_PORT_NOTES,
)

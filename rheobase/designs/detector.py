"""`detector`: a self-calibrating spike detector for many channels."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..flow.proofs.streams import streams_hold
from ..flow.zedboard import ZedBoardTarget
from ..gateware.detector import Detector
from ..gateware.instrument import SampledInstrument
from ..model.detector import DetectorModel
from ..platforms.boards import ICEBREAKER, TANG_NANO_9K, ULX3S
from ..report.decision import Decision
from ..simulator.backends import Runner
from ..simulator.replay import Processor
from ..simulator.sampled import CoreProcessor, PerChannel
from ..spec.detector import DetectorParameters
from ..spec.logarithm import OCTAVE
from .design import Design
from .replay.hooks import fewer_channels
from .sampled import CORE_PORT_NOTES, following_the_recording, hosted

_MODEL_FRAMES = 16384  # at a time: the model needs some 200 bytes for each


def _processor(parameters: DetectorParameters, channels: int, runner: Runner) -> Processor:
    if runner.runs_circuit:
        return CoreProcessor.start(Detector(parameters), parameters, runner)
    return PerChannel([DetectorModel(parameters).detect for _ in range(channels)])


def energy_decision(p: DetectorParameters, column: int, counts: NDArray[np.int64]) -> Decision:
    """The energy and its threshold as roots, which are in counts and keep the noise in view."""
    model, count = DetectorModel(p), 2.0 ** (p.width - p.filtered_bits)
    filtered, energy, limit = lanes = np.empty((3, len(counts)), np.float32)
    for start in range(0, len(counts), _MODEL_FRAMES):
        block = slice(start, start + _MODEL_FRAMES)
        passed = model.filter(counts[block])
        energies, centres = model.energy(passed)
        model.decide(energies, centres)
        powers = np.maximum(energies, 0), 2.0 ** (model.limits / OCTAVE)
        lanes[:, block] = count * np.stack([passed, *np.sqrt(np.stack(powers) / p.energy_window)])
    return Decision("√energy (counts)", energy, (limit,), filtered)


_HOSTED = hosted(
    DetectorParameters, lambda p: SampledInstrument("detector", p, Detector(p), p.registers())
)

DETECTOR = Design[DetectorParameters](
    name="detector",
    summary="A self-calibrating spike detector for 1 to 4096 channels",
    parameters=DetectorParameters,
    circuit=Detector,
    experiment=replace(
        following_the_recording(DetectorParameters, _processor),
        part=fewer_channels,
        decision=energy_decision,
    ),
    targets=(
        *_HOSTED.on(ICEBREAKER, ULX3S, TANG_NANO_9K),
        ZedBoardTarget("detector", Detector, DetectorParameters.registers),
    ),
    hosted=_HOSTED,
    properties=(streams_hold(Detector),),
    latency=lambda parameters: (
        f"An event is offered {Detector(parameters).latency} clocks after the sample that crosses "
        "the threshold is taken."
    ),
    registers=DetectorParameters.registers,
    port_notes=CORE_PORT_NOTES,
)

"""How `tt-detector` is replayed, and what its trace shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...flow.chip import Chip
from ...model.tt_detector import TTDetectorModel
from ...report.decision import Decision
from ...run import SampledObserver
from ...run.replay import RecordingBench, SampleFormat
from ...simulator.backends import Runner
from ...simulator.replay import Processor
from ...simulator.sampled import PerChannel
from ...spec import tt_detector as spec
from ...spec.tt_detector import TTDetectorParameters
from .chip import chip
from .pins import start_chip

_LEAST_RATE_HZ = 6000  # twice the top of the band


class ChipBench(RecordingBench[TTDetectorParameters]):
    """The chip has one input, so each channel gets a chip of its own."""

    port_notes: Mapping[str, str] = {
        "ui_in": "the sample, in two's complement, read every 1000 clocks",
        "uo_out": "the spike pulse in bit 7; the sample count modulo 128 in bits 6:0",
        "uio_in": "SPI: SCLK in bit 0, MOSI in bit 1, CS_n in bit 2",
        "uio_out": "the sign of the filtered signal in bit 3",
        "uio_oe": "always 0x08",
        "ena": "unused",
        "rst_n": "reset, active low, for at least five clocks",
        "clk": "10 MHz",
    }

    def latency(self, circuit: Any, parameters: TTDetectorParameters) -> str:
        return (
            "The pulse starts 900 clocks (90 µs) after the sample that crosses the threshold is "
            "read."
        )

    def chip(self, parameters: TTDetectorParameters, given: frozenset[str]) -> Chip:
        return chip(parameters)

    def sample_format(self, parameters: TTDetectorParameters) -> SampleFormat:
        return SampleFormat(spec.RATE_HZ, spec.SAMPLE_BITS, _LEAST_RATE_HZ, spec.CLOCKS_PER_SAMPLE)

    def processor(
        self, parameters: TTDetectorParameters, channels: int, runner: Runner
    ) -> Processor:
        return PerChannel([start_chip(parameters, runner).detect for _ in range(channels)])

    def part(self, parameters: TTDetectorParameters, columns: range) -> TTDetectorParameters:
        return parameters


class ChipObserver(SampledObserver[TTDetectorParameters]):
    def decision(self, column: int, counts: NDArray[np.int64]) -> Decision:
        model = TTDetectorModel(p := self.run.parameters)
        steps = np.fromiter((model.step(int(x))[:3] for x in counts), (np.float32, 3), len(counts))
        filtered, energy, level = steps.T
        root = np.sqrt(np.maximum(energy, 0))
        return Decision("√energy", root, (np.sqrt(p.k) * level,), filtered)

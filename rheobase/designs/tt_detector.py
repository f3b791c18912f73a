"""`tt-detector`: a spike detector for one Tiny Tapeout tile."""

import numpy as np
from numpy.typing import NDArray

from ..flow.bitstream import Bitstream
from ..flow.proofs.tt_detector import PROPERTIES
from ..flow.tapeout import Datasheet, Tapeout
from ..gateware.tt_detector import TTDetector
from ..model.tt_detector import TTDetectorModel
from ..model.tt_detector_vector import settings_vector
from ..platforms.tiny_tapeout import BREAKOUT, PROCESSES, OnBreakout
from ..report.decision import Decision
from ..simulator.sampled import PerChannel
from ..simulator.tt_detector import start_chip
from ..simulator.tt_detector_gates import replay_on_gates
from ..spec import tt_detector as spec
from ..spec.registers import SpiField
from ..spec.tt_detector import TTDetectorParameters
from .design import Design
from .replay.experiment import RecordingReplay, SampleFormat

_DATASHEET = Datasheet[TTDetectorParameters](
    description="Finds neural spikes with an energy operator and an adaptive threshold",
    clock_hz=spec.CLOCK_HZ,
    tiles="1x1",
    pinout={
        **{f"ui[{bit}]": f"sample bit {bit}" for bit in range(spec.SAMPLE_BITS)},
        **{f"uo[{bit}]": f"time stamp bit {bit}" for bit in range(spec.STAMP_BITS)},
        "uo[7]": "spike",
        "uio[0]": "SPI SCLK (input)",
        "uio[1]": "SPI MOSI (input)",
        "uio[2]": "SPI CS_n (input)",
        "uio[3]": "sign of the filtered signal (output)",
    },
    template="tt_detector",
    values=lambda parameters: {"vector": settings_vector(parameters)},
    replay=replay_on_gates,
)

_SAMPLES = SampleFormat(
    rate_hz=spec.RATE_HZ,
    bits=spec.SAMPLE_BITS,
    least_rate_hz=6000,  # twice the top of the band
    clocks_per_sample=spec.CLOCKS_PER_SAMPLE,
)


def _decision(p: TTDetectorParameters, column: int, counts: NDArray[np.int64]) -> Decision:
    model = TTDetectorModel(p)
    steps = np.fromiter((model.step(int(x))[:3] for x in counts), (np.float32, 3), len(counts))
    filtered, energy, level = steps.T
    return Decision("√energy", np.sqrt(np.maximum(energy, 0)), (np.sqrt(p.k) * level,), filtered)


TT_DETECTOR = Design[TTDetectorParameters](
    name="tt-detector",
    summary="A spike detector for one electrode, in one Tiny Tapeout tile",
    parameters=TTDetectorParameters,
    circuit=TTDetector,
    experiment=RecordingReplay(
        configure=lambda settings, recording: TTDetectorParameters(**settings),
        sample_format=lambda parameters: _SAMPLES,
        # The chip has one input, so each channel gets a chip of its own.
        processor=lambda parameters, channels, runner: PerChannel(
            [start_chip(parameters, runner).detect for _ in range(channels)]
        ),
        part=lambda parameters, columns: parameters,
        decision=_decision,
    ),
    targets=(
        *(Tapeout(process, _DATASHEET) for process in PROCESSES),
        Bitstream(BREAKOUT, lambda parameters: OnBreakout(TTDetector(parameters))),
    ),
    properties=PROPERTIES,
    latency=lambda parameters: (
        "The pulse starts 900 clocks (90 µs) after the sample that crosses the threshold is read."
    ),
    registers=lambda p: (
        SpiField("k", "threshold; 0 is off", 4, p.k, lowest_bit=12),
        SpiField("refractory", "in samples; 0 means 50", 8, p.refractory),
    ),
    port_notes={
        "ui_in": "the sample, in two's complement, read every 1000 clocks",
        "uo_out": "the spike pulse in bit 7; the sample count modulo 128 in bits 6:0",
        "uio_in": "SPI: SCLK in bit 0, MOSI in bit 1, CS_n in bit 2",
        "uio_out": "the sign of the filtered signal in bit 3",
        "uio_oe": "always 0x08",
        "ena": "unused",
        "rst_n": "reset, active low, for at least five clocks",
        "clk": "10 MHz",
    },
)

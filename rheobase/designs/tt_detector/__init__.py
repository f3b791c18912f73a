"""`tt-detector`: a spike detector for one Tiny Tapeout tile."""

from pathlib import Path

from ...flow.bitstream import Bitstream
from ...flow.tapeout import Datasheet, Tapeout
from ...gateware.tt_detector import TTDetector
from ...model.tt_detector_vector import settings_vector
from ...platforms.tiny_tapeout import BREAKOUT, PROCESSES, OnBreakout
from ...run import Design
from ...spec import tt_detector as spec
from ...spec.tt_detector import TTDetectorParameters
from .bench import ChipBench, ChipObserver
from .gates import replay_on_gates
from .proofs import PROPERTIES
from .study import STUDY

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
    template=Path(__file__).with_name("project"),
    values=lambda parameters: {"vector": settings_vector(parameters)},
    replay=replay_on_gates,
)

DESIGN = Design(
    name="tt-detector",
    summary="A spike detector for one electrode, in one Tiny Tapeout tile",
    parameters=TTDetectorParameters,
    circuit=TTDetector,
    observer=ChipObserver,
    bench=ChipBench,
    targets=(
        *(Tapeout(process, _DATASHEET) for process in PROCESSES),
        Bitstream(BREAKOUT, lambda parameters: OnBreakout(TTDetector(parameters))),
    ),
    properties=PROPERTIES,
    studies=[STUDY],
)

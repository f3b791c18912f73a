"""`tt-detector`: a spike detector for one Tiny Tapeout tile."""

from ...flow.bitstream import Bitstream
from ...flow.tapeout import CHIPS
from ...gateware.tt_detector import TTDetector
from ...platforms.tiny_tapeout import BREAKOUT, OnBreakout
from ...run import Design
from ...spec.tt_detector import TTDetectorParameters
from .bench import ChipBench, ChipObserver
from .proofs import PROPERTIES
from .study import STUDY

DESIGN = Design(
    name="tt-detector",
    summary="A spike detector for up to 8 electrodes, 4 of them in one Tiny Tapeout tile",
    parameters=TTDetectorParameters,
    circuit=TTDetector,
    observer=ChipObserver,
    bench=ChipBench,
    targets=(
        *CHIPS,
        Bitstream(BREAKOUT, lambda p: OnBreakout(TTDetector(p), p.clock_hz)),
    ),
    properties=PROPERTIES,
    studies=[STUDY],
)

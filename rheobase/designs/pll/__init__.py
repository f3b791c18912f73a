"""`pll`: a bank of spiking phase-locked loops that reads a spike train's frequency."""

from ...flow.tapeout import CHIPS
from ...gateware.pll import Pll
from ...platforms.boards import ICEBREAKER
from ...run import Design
from ...spec.pll import PllParameters
from .bench import PllBench
from .observer import ToneObserver
from .proofs import PROPERTIES
from .study import STUDY

DESIGN = Design(
    name="pll",
    summary="A bank of spiking phase-locked loops that reads a spike train's frequency",
    parameters=PllParameters,
    circuit=Pll,
    observer=ToneObserver,
    bench=PllBench,
    targets=[ICEBREAKER, *CHIPS],
    properties=PROPERTIES,
    studies=[STUDY],
)

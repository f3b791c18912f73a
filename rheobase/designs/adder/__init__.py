"""`adder`: one exact or approximate adder."""

from ...gateware.adders import Adder
from ...run import Design
from ...spec.adder import AdderParameters
from .bench import AdderBench
from .proofs import PROPERTIES
from .study import STUDY

DESIGN = Design(
    name="adder",
    summary="An exact or approximate adder, of any width",
    parameters=AdderParameters,
    circuit=Adder,
    bench=AdderBench,
    targets=(),
    properties=PROPERTIES,
    studies=[STUDY],
)

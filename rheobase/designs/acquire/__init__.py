"""`acquire`: time stamps in, stimuli out."""

from ...gateware.acquire import make_acquire
from ...platforms.blackice2 import BLACKICE2
from ...run import Design
from ...spec.acquire import AcquireParameters
from .bench import AcquireBench
from .max2.target import Max2Target
from .observer import AcquireObserver
from .proofs import PROPERTIES
from .study import STUDY

DESIGN = Design(
    name="acquire",
    summary="Microsecond time stamps for six inputs, and stimuli for a four-channel DAC",
    parameters=AcquireParameters,
    circuit=make_acquire,
    observer=AcquireObserver,
    bench=AcquireBench,
    targets=[Max2Target(), BLACKICE2],
    properties=PROPERTIES,
    studies=[STUDY],
)

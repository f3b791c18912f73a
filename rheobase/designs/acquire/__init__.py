"""`acquire`: time stamps in, stimuli out."""

from ...flow.max2 import Max2Target
from ...flow.proofs.acquire import PROPERTIES
from ...gateware.acquire import AcquireInstrument, make_acquire
from ...platforms.blackice2 import BLACKICE2
from ...spec.acquire import ERRORS, AcquireParameters
from ..design import Design, Goal, Hosted
from .recorder import AcquireRecorder
from .replay import AcquireReplay, emulation

_HOSTED = Hosted[AcquireParameters](AcquireInstrument, emulation, AcquireRecorder)

ACQUIRE = Design[AcquireParameters](
    name="acquire",
    summary="Microsecond time stamps for six inputs, and stimuli for a four-channel DAC",
    parameters=AcquireParameters,
    circuit=make_acquire,
    experiment=AcquireReplay(),
    targets=(Max2Target(), *_HOSTED.on(BLACKICE2)),
    hosted=_HOSTED,
    plays_stimuli=True,
    goal=Goal("lost", maximize=False),
    properties=PROPERTIES,
    latency=lambda p: (
        f"A stamp is the tick of {p.tick_clocks} clocks in which the pin was first high. LDAC "
        "falls 3 clocks after input 0 is first high."
    ),
    registers=AcquireParameters.registers,
    port_notes={
        "inputs": "asynchronous pulses; input 0 also loads the DAC",
        "dac__ldac_n": "to the MAX5134, like the other dac pins",
        "leds_n": "active low: each input's activity, or all blinking after an error",
        "sram__address": "the top bit is 1 for records, and 0 for stimuli",
        "sram__data__oe": "drive the SRAM's data pins with sram__data__o while it is high",
        "sram__oe_n": "optional: the SRAM's own OE may be tied low",
        "from_host__payload": "a byte moves on a rising edge with valid and ready both high",
        "overrun": "a byte was lost before from_host, which raises bad_command; or tie it low",
        "starting": "the next clock is time 0",
        "errors": f"from bit 0: {', '.join(ERRORS)}",
        "rst": "synchronous reset, active high, for at least three clocks",
    },
)

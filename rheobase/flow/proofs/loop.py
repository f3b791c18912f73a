"""`loop`'s safety properties."""

from amaranth import Mux, ResetSignal, Signal

from ...gateware.loop import Loop
from ...gateware.stimulus.interlock import Interlock
from ...spec.loop import LoopParameters
from .contract import Contract, Property
from .streams import streams_hold
from .trigger import FIRING_RULE

_SILENCE_CLOCKS = 12


def _phases_apart(contract: Contract, p: LoopParameters) -> str:
    pins = contract.surround(Loop(p)).pins
    contract.require("no output has both phases high", (pins.phase1 & pins.phase2) == 0)
    contract.cover("a second phase is high", pins.phase2[-1])
    return f"the {p.outputs} outputs of the whole core, from any state and with any registers"


def _quiet_when_disarmed(contract: Contract, p: LoopParameters) -> str:
    loop = contract.surround(Loop(p))
    high = (loop.pins.phase1 | loop.pins.phase2).any()
    contract.require("every phase is low while disarmed", loop.pins.armed | ~high)
    contract.require("every phase is low in reset", ~(ResetSignal() & high))
    contract.require("it is disarmed outside a run", loop.running | ~loop.pins.armed)
    contract.cover("a pulse is cut by disarming", contract.past(high) & ~loop.pins.armed)
    return f"the {p.outputs} outputs of the whole core, from any state and with any registers"


def _interlock(contract: Contract, p: LoopParameters) -> str:
    m, interlock = contract.m, contract.surround(Interlock(_SILENCE_CLOCKS))
    request, asked, unheard = interlock.request, Signal(), Signal(range(_SILENCE_CLOCKS + 1))
    with m.If(request.valid):
        m.d.sync += asked.eq(request.payload)
    m.d.sync += unheard.eq(Mux(interlock.armed & ~interlock.heard, unheard + 1, 0))
    contract.require("only a request arms it", asked | ~interlock.armed)
    contract.require("silence disarms it", (unheard < _SILENCE_CLOCKS) | ~interlock.armed)
    contract.require("a fault disarms it", ~(contract.past(interlock.fault) & interlock.armed))
    contract.cover("the host falls silent", unheard == _SILENCE_CLOCKS)
    return f"the interlock, with a silence of {_SILENCE_CLOCKS} clocks"


PROPERTIES = (
    Property("phases-apart", "An output's phases are never high together.", _phases_apart, True),
    Property(
        "quiet-when-disarmed", "Disarmed or in reset, all are low.", _quiet_when_disarmed, True
    ),
    Property("interlock", "It starts disarmed, and a silent host disarms it.", _interlock),
    FIRING_RULE,
    streams_hold(Loop),
)

"""The safety properties of any closed loop."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from amaranth import Mux, ResetSignal, Signal

from ...gateware.stimulus.closed_loop import ClosedLoop
from ...gateware.stimulus.interlock import Interlock
from ...spec.closed_loop import GATE_CLOCKS, ClosedLoopParameters
from .contract import Contract, Property
from .firing_rule import FIRING_RULE
from .stimulus import STIMULUS_PROPERTIES

_SILENCE_CLOCKS = 12

_Circuit = Callable[[Any], ClosedLoop]


def _phases_apart(circuit: _Circuit, contract: Contract, p: ClosedLoopParameters) -> str:
    pins = contract.surround(circuit(p)).pins
    contract.require("no output has both phases high", (pins.phase1 & pins.phase2) == 0)
    contract.cover("a second phase is high", pins.phase2[-1])
    return f"the {p.outputs} outputs of the whole core, from any state and with any registers"


def _quiet_when_disarmed(circuit: _Circuit, contract: Contract, p: ClosedLoopParameters) -> str:
    loop = contract.surround(circuit(p))
    high = (loop.pins.phase1 | loop.pins.phase2).any()
    contract.require("every phase is low while the pin `armed` is", loop.pins.armed | ~high)
    contract.require("every phase is low in reset", ~(ResetSignal() & high))
    armed, first = loop.interlock.armed, loop.pins.phase1.any()
    contract.require("no first phase is high unless the interlock allows", armed | ~first)
    contract.require("it does not outside a run", loop.running & ~loop.restart | ~armed)
    contract.cover("a pulse is cut by disarming", contract.past(first) & ~armed)
    return f"the {p.outputs} outputs of the whole core, from any state and with any registers"


def _gate(circuit: _Circuit, contract: Contract, p: ClosedLoopParameters) -> str:
    gated = p if p.gate is not None else replace(p, gate=0, ttl_inputs=None)
    loop = contract.surround(circuit(gated))
    first, gate, age = loop.pins.phase1, loop.gate, contract.has_past
    rises = (first & ~contract.past(first, clears=False)).any()
    for _ in range(GATE_CLOCKS):
        gate = contract.past(gate, clears=False)
    for _ in range(GATE_CLOCKS - 1):  # before that, the past is whatever it powered up with
        age = contract.has_past & contract.past(age, clears=False)
    contract.require("no first phase rises unless the gate was high", ~(age & rises) | gate)
    contract.cover("a pulse begins", age & rises)
    return (
        f"the {p.outputs} outputs of the whole core with a gate, from any state and with any "
        f"registers, by the gate's pin {GATE_CLOCKS} clocks before"
    )


def _interlock(contract: Contract, p: ClosedLoopParameters) -> str:
    m, interlock = contract.m, contract.surround(Interlock(_SILENCE_CLOCKS))
    request, asked, unheard = interlock.request, Signal(), Signal(range(_SILENCE_CLOCKS + 1))
    with m.If(request.valid):
        m.d.sync += asked.eq(request.payload)
    m.d.sync += unheard.eq(Mux(interlock.armed & ~interlock.host_alive, unheard + 1, 0))
    contract.require("only a request arms it", asked | ~interlock.armed)
    contract.require("silence disarms it", (unheard < _SILENCE_CLOCKS) | ~interlock.armed)
    contract.require("a fault disarms it", ~(contract.past(interlock.fault) & interlock.armed))
    contract.cover("the host falls silent", unheard == _SILENCE_CLOCKS)
    return f"the interlock, with a silence of {_SILENCE_CLOCKS} clocks"


def loop_properties(circuit: _Circuit) -> tuple[Property[Any], ...]:
    apart, quiet = partial(_phases_apart, circuit), partial(_quiet_when_disarmed, circuit)
    return (
        Property("phases-apart", "An output's phases are never high together.", apart, True),
        Property(
            "quiet-when-disarmed", "While `armed` is low or in reset, all are low.", quiet, True
        ),
        Property("interlock", "It starts disarmed, and a silent host disarms it.", _interlock),
        Property("gate", "No pulse begins while the gate is low.", partial(_gate, circuit), True),
        *STIMULUS_PROPERTIES,
        FIRING_RULE,
    )

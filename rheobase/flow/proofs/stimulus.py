"""What reaches the preparation: balanced pulses, within a ceiling and a limit, and no sham."""

from typing import Any

from amaranth import Mux, Signal, signed

from ...gateware.stimulus.limits import Limits
from ...gateware.stimulus.outputs import Outputs
from ...gateware.stimulus.phases import Phases
from ...spec.closed_loop import ClosedLoopParameters
from ...spec.stimulus import time_bits
from .contract import Contract, Property

_TIME_BITS, _CEILING, _LIMIT_BITS = 2, 5, 2
_SMALL = f"with times of {_TIME_BITS} bits and a ceiling of {_CEILING} clocks"
_ANY = "any registers, steps, disarming and restart in any clock"


def _outputs(count: int, p: ClosedLoopParameters) -> Outputs:
    pulse = {"ceiling": _CEILING, "biphasic": p.shape == "biphasic"}
    return Outputs(count, _TIME_BITS, blank=p.blank, **pulse)


def _charge(contract: Contract, pins: Any, most: int) -> Signal:
    """For how many more clocks the first phase has been high than the second."""
    charge = Signal(signed(most.bit_length() + 2))
    contract.m.d.sync += charge.eq(charge + pins.phase1 - pins.phase2)
    return charge


def _balance(contract: Contract, p: ClosedLoopParameters) -> str:
    m, outputs = contract.m, contract.surround(_outputs(1, p))
    cut = contract.past(outputs.phase1) & ~outputs.armed
    if p.shape != "biphasic":
        contract.require("there is no second phase", ~outputs.phase2)
        contract.cover("a pulse is cut by disarming", cut)
        return f"one monophasic output {_SMALL}, which has no charge to balance"
    charge, waited = _charge(contract, outputs, _CEILING), Signal(_TIME_BITS + 1)
    with m.If(outputs.phase2 | (charge == 0)):
        m.d.sync += waited.eq(0)
    with m.Elif(~outputs.phase1 & outputs.beat):
        m.d.sync += waited.eq(waited + 1)
    rises = outputs.phase1 & ~contract.past(outputs.phase1)
    contract.require("a second phase never outlasts its first", charge >= 0)
    contract.require("a pulse begins only once the last is balanced", ~rises | (charge == 0))
    contract.require("the pin `armed` is held until then", outputs.owing | (charge == 0))
    contract.require("the second phase follows within the gap", waited <= 2**_TIME_BITS + 2)
    contract.cover("a pulse is cut by disarming", cut)
    contract.cover("a second phase is given while disarmed", outputs.phase2 & ~outputs.armed)
    return f"one output {_SMALL}, with {_ANY}"


def _ceiling(contract: Contract, p: ClosedLoopParameters) -> str:
    most, biphasic = p.ceiling_clocks, p.shape == "biphasic"
    phases = contract.surround(
        Phases(ceiling=most, gap_bits=time_bits(p.rate_hz), biphasic=biphasic)
    )
    lasted = Signal(range(most + 2))
    contract.m.d.sync += lasted.eq(Mux(phases.phase1, lasted + 1, 0))
    contract.require("a first phase keeps to the ceiling", ~phases.phase1 | (lasted < most))
    contract.require("lemma: its count does", ~phases.charging | (phases.debt < most))
    contract.require("lemma: all of it is counted", ~phases.charging | (lasted <= phases.debt))
    contract.require("lemma: one phase at a time", ~(phases.charging & phases.repaying))
    if p.shape == "biphasic":
        charge = _charge(contract, phases, most)
        contract.require(
            "what is owed is what was given", charge == Mux(phases.dark, 0, phases.debt)
        )
        contract.require("so the second keeps to it too", phases.debt <= most)
        contract.require("lemma: it repays only a debt", ~phases.repaying | phases.debt.any())
    contract.cover("a phase ends", contract.past(phases.phase1) & ~phases.phase1)
    return f"an output's last stage at its real ceiling of {most} clocks, with any inputs"


def _limit(contract: Contract, p: ClosedLoopParameters) -> str:
    m, outputs = contract.m, _outputs(2, p)
    limits = Limits(prompt_frames=1, runaway_bits=_LIMIT_BITS, stimuli_bits=_LIMIT_BITS)
    m.submodules += [outputs, limits]
    limits.govern(m, outputs)
    most, given, unrisen = contract.constant(_LIMIT_BITS), Signal(_LIMIT_BITS + 1), Signal(2)
    contract.free(*outputs.shapes, outputs.orders.valid, outputs.orders.payload, limits.runaway)
    contract.free(outputs.step, outputs.armed, outputs.mute, outputs.sham, outputs.beat)
    contract.free(outputs.running, outputs.outcomes.ready)
    m.d.comb += limits.most_stimuli.eq(most)
    for index, train in enumerate(outputs.trains):
        m.d.sync += unrisen[index].eq(train.start | unrisen[index] & ~train.phase1)
    m.d.sync += given.eq(Mux(outputs.armed, given + sum(unrisen & outputs.phase1), 0))
    contract.require("an arming gives at most most_stimuli trains", (most == 0) | (given <= most))
    contract.cover("the limit is reached", (given == 2) & (most == 2))
    return f"two outputs {_SMALL}, and any limit up to {2**_LIMIT_BITS - 1}"


def _sham(contract: Contract, p: ClosedLoopParameters) -> str:
    m, outputs = contract.m, contract.surround(_outputs(1, p))
    contract.assume("it is disarmed during a restart", ~(outputs.restart & outputs.armed))
    (train,), sham = outputs.trains, Signal()
    with m.If(train.start):
        m.d.sync += sham.eq(outputs.sham)
    earlier = _charge(contract, outputs, _CEILING) > 0 if p.shape == "biphasic" else 0
    contract.require("a sham has no first phase", ~(sham & outputs.phase1))
    contract.require(
        "nor a second, unless a real pulse is owed one", ~(sham & outputs.phase2) | earlier
    )
    contract.cover("a sham runs its course", sham & contract.past(train.owing) & ~train.owing)
    return f"one output {_SMALL}, with {_ANY}"


STIMULUS_PROPERTIES: tuple[Property[Any], ...] = (
    Property("charge-balance", "Both phases of a pulse last as many clocks.", _balance),
    Property("phase-ceiling", "No phase outlasts longest_phase_us.", _ceiling, induction_clocks=1),
    Property("stimulus-limit", "An arming gives no more than most_stimuli.", _limit),
    Property("sham-is-dark", "A sham train leaves the pins low.", _sham),
)

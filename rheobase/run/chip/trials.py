"""The trials that any wrapped chip takes, as data: in cocotb on its source, and on its gates."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...flow.gates import Gates
from ...flow.signoff import Replayed
from ...host.chip.driver import ChipError
from ...simulator.devices.chip_host import OUTPUTS, ChipHost
from ...simulator.gates import GateSimulation
from ...spec.arming import ARMED, Disarming
from ...spec.errors import ToolError
from ...spec.registers import Register

Step = tuple[Any, ...]
"""The name of a method of `Checker`, and its arguments."""

START: tuple[Step, ...] = (("write", "run", 1),)
ARM: tuple[Step, ...] = (("write", ARMED.name, 1),)
POWER_UP_STATES = 4
_LONG_CLOCKS = 200_000  # of waiting, which take Icarus a minute or so
_MOST_CLOCKS = 50_000_000
_MARGIN_CLOCKS = 64  # on either side of a watchdog's end


class Trial(NamedTuple):
    """It begins with a reset. `name` says what the chip does if it passes."""

    name: str
    steps: Sequence[Step]

    @property
    def whole(self) -> list[Step]:
        return [("reset",), *self.steps]

    @property
    def waits(self) -> int:
        return sum(step[1] for step in self.steps if step[0] == "wait")

    @property
    def is_long(self) -> bool:
        return self.waits > _LONG_CLOCKS


def registers_trial(registers: Iterable[Register]) -> Trial:
    """Each one that can be written, at its last element."""
    before, writes, after = [], [], []
    for each in registers:
        if each.writable and each.name != ARMED.name:
            last, usual = each.words - 1, each.encode(each.default_pattern[-1])
            highest = 2 ** (each.width - each.signed) - 1
            other = usual - 1 if usual > 0 or usual == highest else usual + 1
            before.append(("expect", each.name, usual, last))
            writes.append(("write", each.name, other, last))
            after.append(("expect", each.name, other, last))
    return Trial("keeps its registers", [*before, *writes, *after])


REFUSAL = Trial("refuses damaged frames", [("expect_refused", "run", 1), ("expect", "run", 0)])


def _disarmed(reason: Disarming) -> list[Step]:
    return [("expect_pin", "armed", 0), ("expect", "disarmed_by", int(reason))]


def interlock_trials(silence_clocks: int, faults: Sequence[Step] = ()) -> list[Trial]:
    """`faults` are steps that spoil the input, which must disarm it too."""
    armed = [*START, *ARM, ("expect_pin", "armed", 1)]
    steps = [*START, ("expect_refused", ARMED.name, 1), ("expect_pin", "armed", 0)]
    steps += [*armed, ("write", "run", 0), *_disarmed(Disarming.END_OF_RUN)]
    if faults:
        steps += [*armed, *faults, *_disarmed(Disarming.BAD_SAMPLES)]
    for pin in ("rst_n", "ena"):
        steps += [*armed, ("expect_low_without", pin), *START, ("expect_pin", "armed", 0)]
    silent = [*armed, ("wait", silence_clocks - _MARGIN_CLOCKS), ("expect_pin", "armed", 1)]
    silent += [("wait", 2 * _MARGIN_CLOCKS), *_disarmed(Disarming.HOST_SILENT)]
    return [
        Trial("is armed only while it should be", steps),
        Trial("disarms when its host falls silent", silent),
    ]


def try_on_gates(
    trials: Sequence[Trial], chip: dict[str, Any], gates: Gates, states: int = POWER_UP_STATES
) -> Replayed:
    """Raises `ToolError` if one fails, or if any output depends on the state at power-up."""
    samples = events = 0
    tried = [each for each in trials if each.waits <= _MOST_CLOCKS]
    for trial in tried:
        failed = f"the mapped netlist fails the test that it {trial.name}"
        with GateSimulation(gates, watch=OUTPUTS, power_up=0) as simulation:
            host = ChipHost(simulation, chip, keep=True)
            try:
                host.run(host.driver.follow(trial.whole))
            except ChipError as error:
                raise ToolError(f"{failed}: {error}. Do not submit it.") from None
        for state in range(1, 1 if trial.is_long else states):
            with GateSimulation(gates, watch=OUTPUTS, power_up=state) as simulation:
                if (clock := host.differs_in(simulation)) is not None:
                    raise ToolError(
                        f"{failed}: from power-up state {state}, an output differs in clock "
                        f"{clock}. Give each register a reset, and do not submit it."
                    )
        samples += sum(len(s[1]) * len(s[1][0]) for s in trial.steps if s[0].endswith("_samples"))
        events += len(host.driver.events)

    def names(long: bool) -> str:
        return "; ".join(each.name for each in tried if each.is_long == long)

    account = (
        f"passed the folder's tests, with {events} events and the same outputs in every clock from "
        f"each of {states} random power-up states: it {names(False)}."
    )
    account += f" From one such state, it {names(True)}." if names(True) else ""
    left = [f"That it {e.name}, which takes {e.waits:,} clocks." for e in trials if e not in tried]
    return Replayed(samples, states, events, account, tuple(left))

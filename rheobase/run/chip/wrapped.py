"""What every design has that the wrapper makes a chip of."""

import json
import logging
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from amaranth import Fragment

from ...flow.chip import Chip
from ...flow.gates import Gates
from ...flow.power import Activity
from ...flow.templates import PROJECTS
from ...gateware.chip import SpiTile
from ...host import chip as host_package
from ...host.chip.checks import Checker
from ...host.chip.driver import Steps
from ...simulator.devices.chip_host import OUTPUTS, ChipHost
from ...simulator.gates import GateSimulation
from ...spec import chip_port
from ...spec.arming import ARMED
from ...spec.errors import InputError
from ...spec.link import Kind
from ...spec.registers import ADDRESS_BITS, Register, RegisterMap
from ...spec.tiny_tapeout import CLOCK_HZ, FASTEST_HZ
from ..request import Request
from .trials import (
    ARM,
    REFUSAL,
    START,
    Step,
    Trial,
    interlock_trials,
    registers_trial,
    try_on_gates,
)

if TYPE_CHECKING:
    from ..design import Design

logger = logging.getLogger(__name__)

_LEAST_STAMPS = 4  # in the count rule's FIFOs
_PINGS = 4  # in the time that the watchdog allows
_LEAST_SILENCE_FRAMES = 8  # of SPI


class Wrapped(ABC):
    """A design in the wrapper. It settles the parameters that were not `given`.

    `parameters` are those of `on_a_chip`. The clock is the first of `CLOCKS_HZ` that works.
    Raises `InputError`.
    """

    CLOCKS_HZ: Sequence[int] = (CLOCK_HZ, 20_000_000, 25_000_000, 40_000_000, FASTEST_HZ)
    HOW_TO_FEED = ""  # a paragraph of the datasheet

    def __init__(self, design: "Design[Any]", parameters: Any, given: frozenset[str]) -> None:
        self.design, self.p, self.given = design, parameters, given
        asked = {name: getattr(parameters, name) for name in given}
        settings = self.defaults() | asked
        if (asked.get("clock_hz") or 0) > FASTEST_HZ:
            raise InputError(f"a tile's clock goes up to {FASTEST_HZ} Hz. Lower clock_hz.")
        *slower, fastest = [asked["clock_hz"]] if asked.get("clock_hz") else self.CLOCKS_HZ
        for clock_hz in slower:
            try:
                return self._settle(type(parameters)(**settings | {"clock_hz": clock_hz}))
            except InputError:
                continue
        self._settle(type(parameters)(**settings | {"clock_hz": fastest}))

    def defaults(self) -> dict[str, Any]:
        """The parameters that suit a chip better than a board."""
        p, known = self.p, self.p.as_dict()
        defaults: dict[str, Any] = {
            "title": f"Rheobase {self.design.name}",
            "top": f"tt_um_{p.top}",
        }
        if {"depth", "count", "window_ms"} <= known.keys():
            counts = p.count if isinstance(p.count, tuple) else [p.count]
            defaults["depth"] = max(_LEAST_STAMPS, *counts)
        return defaults

    def shrunk(self, parameters: Any) -> Any:
        """With the savings that their clock allows, in those that were not `given`."""
        return parameters

    def check(self) -> None:
        """Raise `InputError` if the parameters cannot work on a chip, as for a slow clock."""
        least = _LEAST_SILENCE_FRAMES * chip_port.FRAME_CLOCKS
        if self.stimulates and self.silence_clocks < least:
            raise InputError(
                f"at {self.p.clock / 1e6:g} MHz, SPI is too slow for a host to be heard every "
                f"{self.p.silence_ms:g} ms. Raise silence_ms to {1e3 * least / self.p.clock:g}."
            )

    @abstractmethod
    def tile(self) -> SpiTile: ...

    @property
    @abstractmethod
    def tick_hz(self) -> float:
        """The rate at which events' times count."""

    @abstractmethod
    def own_trials(self) -> list[Trial]:
        """Those of its input, first of all the one against the model."""

    @abstractmethod
    def workload(self, driver: Checker, request: Request) -> Steps[None]:
        """Feed the request's input at its real pace."""

    def faults(self) -> list[Step]:
        """Steps that spoil its input."""
        return []

    def facts(self) -> dict[str, Any]:
        """What else the driver must know."""
        return {}

    @property
    def channels(self) -> int:
        return 1

    @property
    def registers(self) -> RegisterMap:
        return RegisterMap.from_description(map(vars, self.p.registers()))

    @property
    def stimulates(self) -> bool:
        return ARMED.name in self.registers

    @property
    def silence_clocks(self) -> int:
        return round(self.p.silence_ms * self.p.clock / 1e3)

    @property
    def start(self) -> list[Step]:
        return [*START, *(ARM if self.stimulates else ())]

    @cached_property
    def trials(self) -> list[Trial]:
        trials = [*self.own_trials(), REFUSAL]
        if (kept := registers_trial(self.registers)).steps:
            trials.append(kept)
        if self.stimulates:
            trials += interlock_trials(self.silence_clocks, self.faults())
        return trials

    @cached_property
    def description(self) -> dict[str, Any]:
        """All that the driver knows of the chip."""
        ping_clocks = self.silence_clocks // _PINGS if self.stimulates else self.p.clock
        return {
            "inputs": self._tile.inputs,
            "outputs": self._tile.outputs,
            "registers": {r.name: _described(r) for r in self.registers | chip_port.CONTROL},
            "event_depth": self.p.event_depth,
            "stamp_bits": self.p.stamp_bits,
            "ping_clocks": ping_clocks,
            **self.facts(),
        }

    def chip(self) -> Chip:
        return Chip(
            parameters=self.p,
            tile=self.tile,
            description=self.design.summary,
            clock_hz=self.p.clock,
            channels=self.channels,
            pinout=self._pinout(),
            template=PROJECTS / "wrapped_chip",
            values=self._values,
            replay=lambda gates: try_on_gates(self.trials, self.description, gates),
            exercise=self._exercise,
        )

    def _settle(self, parameters: Any) -> None:
        self.p = parameters
        self.check()
        self.p = self.shrunk(parameters)
        self._tile = self.tile()
        Fragment.get(self._tile, None)  # Amaranth warns of a circuit that is never elaborated

    def _pinout(self) -> dict[str, str]:
        pinout = {}
        for group, way, pins in (
            ("ui", "in", self._tile.inputs),
            ("uo", "out", self._tile.outputs),
        ):
            for name, places in pins.items():
                for bit, place in enumerate(places):
                    label = f"{name}[{bit}]" if len(places) > 1 else name
                    if place < 8:
                        pinout[f"{group}[{place}]"] = label
                    else:
                        pinout[f"uio[{place - 8}]"] = f"{label} ({way}put)"
        return pinout

    def _values(self) -> Mapping[str, Any]:
        trials = [{"name": t.name, "long": t.is_long, "steps": t.whole} for t in self.trials]
        sources = files(host_package)
        return {
            "name": self.design.name,
            "pairs": self._tile.pairs,
            "address_bits": ADDRESS_BITS,
            "summary": self.design.summary,
            "how_to_feed": self.HOW_TO_FEED,
            "tick_hz": self.tick_hz,
            "stimulates": self.stimulates,
            "inputs": self._tile.inputs,
            "registers": list(self.registers | chip_port.CONTROL),
            "error_flags": self._tile.error_flags,
            "kinds": {each.name.lower(): int(each) for each in Kind},
            "port": chip_port,
            "chip_json": json.dumps(self.description, indent=2),
            "trials_json": json.dumps(trials, separators=(",", ":")),
            "source": lambda name: sources.joinpath(name).read_text(encoding="utf-8"),
        }

    def _exercise(self, gates: Gates, request: Request) -> Activity:
        with GateSimulation(gates, watch=OUTPUTS) as simulation:
            host = ChipHost(simulation, self.description)
            driver, glance = host.driver, chip_port.FRAME_CLOCKS
            host.run(driver.follow([("reset",), *self.start]))
            simulation.restart_activity()
            host.run(driver.timed(driver.listen(self.workload(driver, request), glance)))
            activity = simulation.activity()
            host.run(driver.timed(_warn_of_losses(driver)))
        return activity


def _described(register: Register) -> dict[str, Any]:
    least = -(2 ** (register.width - 1)) if register.signed else 0
    holds = least, least + 2**register.width - 1
    return {"address": register.address, "words": register.words, "holds": holds}


def _warn_of_losses(driver: Checker) -> Steps[None]:
    if lost := (yield from driver.read("lost")):
        logger.warning("On this input the chip lost %d events. Raise event_depth.", lost)
    if skipped := (yield from driver.read("skipped")):
        logger.warning("On this input the chip skipped %d samples. Raise clock_hz.", skipped)

"""What the flow needs to know of an FPGA board."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from amaranth import Module
from amaranth.build import Platform

Fitting = Callable[[Module, Any, Any], None]
"""Adds to a module the wires between a part on the platform and one of an instrument's pins."""


@dataclass(frozen=True)
class Programmer:
    """A command that loads a bitstream. `{file}` and `{name}` stand for its path and its name."""

    command: tuple[str, ...]
    install: str  # how to get the command


@dataclass(frozen=True)
class Board:
    """A target that ends in a bitstream. The first of `programmers` that is installed is used.

    `header` gives the FPGA's pin for each free pin's label, in the order that they are handed out.
    An instrument's pins that are named in `fitted` go to a part on the board, and not to the
    header. `reset_button` names a resource that resets the instrument.
    """

    name: str
    platform: Callable[[], Platform]
    programmers: tuple[Programmer, ...]
    header: Mapping[str, str] = field(default_factory=dict)
    io_attributes: Mapping[str, str] = field(default_factory=dict)
    fitted: Mapping[str, Fitting] = field(default_factory=dict)
    reset_button: str | None = None

    @classmethod
    def from_platform(cls, platform: Any) -> Self:
        """Any platform, or its class. Its header is its connectors' pins that no resource of ours
        has, at the voltage of its serial port."""
        made = platform() if isinstance(platform, type) else platform
        ours = [r for r in made.resources.values() if r.name in ("uart", "led", made.default_clk)]
        taken = {pin for resource in ours for pin in _pins_of(resource)}
        header = {}
        for label, pin in connector_pins(made).items():
            if pin not in taken:
                header[label] = pin
                taken.add(pin)
        uart = made.resources.get(("uart", 0))
        attributes = {k: v for k, v in (uart.attrs if uart else {}).items() if "PULL" not in k}
        return cls(type(made).__name__, lambda: made, (), header, attributes)


def connector_pins(platform: Any) -> dict[str, str]:
    """The FPGA's pin for each label such as `pmod_0:1`."""
    connectors = platform.connectors
    listed = connectors.values() if isinstance(connectors, Mapping) else connectors
    return {label: pin for connector in listed for label, pin in connector if ":" not in pin}


def _pins_of(resource: Any) -> list[str]:
    return [
        pin
        for part in resource.ios
        for pin in (_pins_of(part) if hasattr(part, "ios") else getattr(part, "p", part).names)
    ]

"""What the flow needs to know of an FPGA board."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Self

from amaranth import Module
from amaranth.build import DiffPairs, Platform, Subsignal

from ..spec.errors import InputError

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
    header. `reset_button` names a resource that resets the instrument. `pairs` gives the
    positive and the negative pin of each differential input that a user may name. `far_end`
    labels the last pin before those that the board shares with its own parts, if it has any.
    """

    name: str
    platform: Callable[[], Platform]
    programmers: tuple[Programmer, ...]
    header: Mapping[str, str] = field(default_factory=dict)
    io_attributes: Mapping[str, str] = field(default_factory=dict)
    fitted: Mapping[str, Fitting] = field(default_factory=dict)
    reset_button: str | None = None
    pairs: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    pair_attributes: Mapping[str, str] = field(default_factory=dict)
    far_end: str | None = None

    @classmethod
    def from_platform(cls, platform: Any) -> Self:
        """Any platform, its class, or `MODULE:CLASS`. Raises `InputError`.

        Its header is its connectors' pins that none of its resources uses, at the voltage of its
        serial port.
        """
        made = _made(_imported(platform) if isinstance(platform, str) else platform)
        taken, header = set(used_pins(made)), {}
        for label, pin in connector_pins(made).items():
            if pin not in taken:
                header[label] = pin
                taken.add(pin)
        uart = made.resources.get(("uart", 0))
        attributes = {k: v for k, v in (uart.attrs if uart else {}).items() if "PULL" not in k}
        return cls(type(made).__name__, lambda: made, (), header, attributes)


def _imported(name: str) -> Any:
    try:
        return resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"cannot find the platform {name}: {error}. Give MODULE:CLASS, such as "
            "amaranth_boards.icebreaker:ICEBreakerPlatform."
        ) from None


def _made(platform: Any) -> Platform:
    if isinstance(platform, type) and issubclass(platform, Platform):
        try:
            return platform()
        except TypeError as error:
            raise InputError(f"cannot make {platform.__name__} as it is: {error}") from None
    if not isinstance(platform, Platform):
        raise InputError(f"{platform!r} is no Amaranth platform. Name a board's class.")
    return platform


def connector_pins(platform: Any) -> dict[str, str]:
    """The FPGA's pin for each label such as `pmod_0:1`."""
    connectors = platform.connectors
    listed = connectors.values() if isinstance(connectors, Mapping) else connectors
    return {label: pin for connector in listed for label, pin in connector if ":" not in pin}


def used_pins(platform: Any) -> dict[str, list[str]]:
    """For each of the FPGA's pins that is wired to a part of the board, those resources' names."""
    labels = {label: pin for connector in platform.connectors.values() for label, pin in connector}
    users: dict[str, list[str]] = {}
    for resource in platform.resources.values():
        for pin in pins_of(resource):
            while pin in labels:
                pin = labels[pin]
            users.setdefault(pin, []).append(resource.name)
    return users


def pins_of(resource: Any) -> Iterator[str]:
    for part in resource.ios:
        if isinstance(part, Subsignal):
            yield from pins_of(part)
        else:
            pair: Any = part
            for side in (pair.p, pair.n) if isinstance(part, DiffPairs) else (part,):
                yield from side.names

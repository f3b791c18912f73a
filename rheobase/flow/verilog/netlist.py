"""A circuit's ports, and the netlist that Amaranth makes of it."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from amaranth import ClockDomain
from amaranth.lib import wiring

from .internals import as_signal, ir, rtlil


class Port(NamedTuple):
    name: str
    direction: str  # "input" or "output"
    width: int


def signature_signals(interface: Any) -> Iterator[tuple[tuple[str, ...], Any, bool]]:
    """The path of each signal in an interface, the signal, and whether it is an output."""
    for path, member, value in interface.signature.flatten(interface):
        signal = as_signal(value)
        if signal is not None and len(signal):  # not an always-ready stream's constant
            yield tuple(map(str, path)), signal, member.flow == wiring.Out


def top_ports(circuit: wiring.Component) -> dict[str, tuple[Any, Any]]:
    return {
        "__".join(path): (signal, ir.PortDirection.Output if output else ir.PortDirection.Input)
        for path, signal, output in signature_signals(circuit)
    }


def missing_domain(circuit: wiring.Component) -> Callable[[str], ClockDomain]:
    """It gets `clk` if it is clocked, and `rst` unless it has `rst_n`."""
    return lambda name: ClockDomain(name, reset_less="rst_n" in circuit.signature.members)


def to_rtlil(circuit: wiring.Component, top: str) -> str:
    ports, domain = top_ports(circuit), missing_domain(circuit)
    return rtlil.convert(circuit, ports=ports, name=top, emit_src=False, missing_domain=domain)


def ports_of(netlist: str) -> list[Port]:
    """The ports of the top module of what `to_rtlil` gave."""
    top = netlist[: netlist.index("\nend\n")]
    found = re.findall(r"^ *wire width (\d+) (input|output) \d+ +(?:signed +)?\\(\S+)$", top, re.M)
    return [Port(name, direction, int(width)) for width, direction, name in found]

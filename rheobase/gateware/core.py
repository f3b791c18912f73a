"""The ports of every design that takes samples and gives events."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.channels import ChannelParameters
from ..spec.errors import InputError
from . import streams
from .registers.bus import BUS, Bus
from .streams import Stream


class SampledCore(wiring.Component):
    """The base of such a design. `more` are further members.

    Members
    -------
    samples : In(streams.samples(width, lanes))
    events : Out(streams.events(rate_hz))
        Their stamps count frames.
    registers : In(BUS)
    restart : In(1)
        Resets all but the registers.
    idle : Out(1)
        Every sample that was taken has had its events delivered.

    `more` may have these, which are then wired up. An output that it lacks reads as 0.

    dropped, interrupted : Out
        How many events are lost in this clock, and how many are given up to blanking.
    errors, more_errors : Out
        Together, a flag for each of `ERRORS`, which has their names and meanings. The second is for
        flags that come after the first's width has been released.
    running, heard, fault : In(1)
        A run is under way; the host gave a sign of life; the source has raised an error.
    gate : In(1)
        The digital input that the parameters' `gate_line` names, straight from its pin.
    pins : Out(a signature)
        A board gives each bit a header pin.
    """

    ERRORS: Mapping[str, str] = {}
    latency: int | None = None  # in clocks, from a sample to its event, if the core states it

    samples: Stream
    events: Stream
    registers: Bus
    restart: Signal
    idle: Signal
    dropped: Value
    interrupted: Value
    errors: Value
    more_errors: Value

    def __init__(self, parameters: ChannelParameters, **more: wiring.Member) -> None:
        if self.latency is not None:
            parameters.check_lane_queue(self.latency)
        super().__init__({**_members(parameters), **more})
        for name in ("dropped", "interrupted", "errors", "more_errors"):
            if name not in more:
                setattr(self, name, Const(0, 0))

    @property
    def flags(self) -> Value:
        return Cat(self.errors, self.more_errors)

    @abstractmethod
    def elaborate(self, platform: Any) -> Module: ...


def _members(parameters: ChannelParameters) -> dict[str, wiring.Member]:
    return {
        "samples": In(streams.samples(parameters.width, parameters.lanes)),
        "events": Out(streams.events(parameters.rate_hz)),
        "registers": In(BUS),
        "restart": In(1),
        "idle": Out(1),
    }


def alike(first: wiring.Member, second: wiring.Member) -> bool:
    """Whether two members have the same wires, however their shapes are written."""

    def wires(member: wiring.Member) -> list[Any]:
        flat = wiring.Signature({"port": member}).members.flatten()
        return [(path, m.flow, Shape.cast(m.shape), m.dimensions) for path, m in flat if m.is_port]

    return wires(first) == wires(second)


def check_ports(circuit: wiring.Component, parameters: ChannelParameters, *more: str) -> None:
    """Raise `InputError` unless it is a `SampledCore` for these parameters, with `more` members."""
    name, members, wanted = type(circuit).__name__, circuit.signature.members, _members(parameters)
    fix = "Extend SampledCore, and pass it the design's parameters."
    if missing := [port for port in (*wanted, *more) if port not in members]:
        raise InputError(f"the circuit {name} lacks the port(s) {', '.join(missing)}. {fix}")
    for port, member in wanted.items():
        if not alike(members[port], member):
            raise InputError(
                f"{name}'s port {port} is {members[port]}, and must be {member}. {fix}"
            )
    if not isinstance(circuit, SampledCore):
        raise InputError(f"the circuit {name} has the right ports, but is no SampledCore. {fix}")

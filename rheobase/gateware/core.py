"""The ports of every design that takes samples and gives events."""

from abc import abstractmethod
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.channels import ChannelParameters
from . import streams
from .registers.bus import BUS, Bus
from .streams import Stream


class SampledCore(wiring.Component):
    """The base of such a design. `more` are further members.

    Members
    -------
    samples : In(streams.samples(width, lanes))
    events : Out(streams.EVENTS)
    registers : In(BUS)
    restart : In(1)
        Resets all but the registers.
    idle : Out(1)
        Every sample that was taken has had its events delivered.
    """

    samples: Stream
    events: Stream
    registers: Bus
    restart: Signal
    idle: Signal

    def __init__(self, parameters: ChannelParameters, **more: wiring.Member) -> None:
        super().__init__(
            {
                "samples": In(streams.samples(parameters.width, parameters.lanes)),
                "events": Out(streams.EVENTS),
                "registers": In(BUS),
                "restart": In(1),
                "idle": Out(1),
                **more,
            }
        )

    @abstractmethod
    def elaborate(self, platform: Any) -> Module: ...

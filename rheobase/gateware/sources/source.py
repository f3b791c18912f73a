"""What every sample source has."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.channels import ChannelParameters
from ...spec.registers import Register
from .. import streams
from ..arithmetic import next_index
from ..registers.file import shape_of
from ..released import or_record
from ..streams import Stream


class Source(wiring.Component):
    """Gives frames from channel 0 on after each `restart`.

    Members
    -------
    samples : Out(streams.samples(width, lanes))
    restart : In(1)
    frame_begins : Out(1)
        For a clock, as each frame is taken from the electrodes. Only if it `KEEPS_TIME`.
    errors : Out(len(ERRORS))
    settings.<name> : In
        One for each of `REGISTERS`.
    streamed : In(streams.BYTES)
        What the host sends, for a source that `IS_STREAMED`.
    pins : Out(pin_signature)
    """

    ERRORS: ClassVar[Mapping[str, str]] = {}
    REGISTERS: ClassVar[tuple[Register, ...]] = ()
    IS_STREAMED: ClassVar[bool] = False
    NEEDS_CLOCK_PIN: ClassVar[bool] = False
    KEEPS_TIME: ClassVar[bool] = False  # otherwise its samples wait for the design

    samples: Stream
    restart: Signal
    frame_begins: Signal
    errors: Signal
    settings: Any
    streamed: Stream
    pins: Any

    def __init__(self, parameters: ChannelParameters) -> None:
        self._p = p = parameters
        p.check_source()
        settings = {register.name: Out(shape_of(register)) for register in self.REGISTERS}
        super().__init__(
            {
                "samples": Out(streams.samples(p.width, p.lanes)),
                "restart": In(1),
                "frame_begins": Out(1),
                "errors": Out(len(self.ERRORS)),
                "settings": In(wiring.Signature(settings)),
                "streamed": In(streams.BYTES),
                "pins": Out(self.pin_signature(p)),
            }
        )

    @staticmethod
    def pin_signature(parameters: ChannelParameters) -> wiring.Signature:
        return wiring.Signature({})

    @abstractmethod
    def elaborate(self, platform: Any) -> Module: ...


class Packer(wiring.Component):
    """Gathers single samples into beats.

    Members
    -------
    i : In(stream.Signature(signed(width)))
    o : Out(streams.samples(width, lanes))
    """

    i: Stream
    o: Stream

    @or_record
    def __init__(self, *, channels: int, lanes: int, width: int) -> None:
        self._channels, self._lanes = channels, lanes
        single = stream.Signature(signed(width))
        super().__init__({"i": In(single), "o": Out(streams.samples(width, lanes))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        channel, lane = Signal(range(self._channels)), Signal(range(self._lanes))
        full = (lane == self._lanes - 1) | (channel == self._channels - 1)
        m.d.comb += self.i.ready.eq(~self.o.valid)
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(self.i.valid):
            m.d.sync += [
                self.o.payload[lane if self._lanes > 1 else 0].eq(self.i.payload),
                self.o.valid.eq(full),
                channel.eq(next_index(channel, self._channels)),
                lane.eq(Mux(full, 0, lane + 1)),
            ]
        return m

"""A sampled design's board on a slow clock, with the same core, link and events."""

import math
from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...gateware import streams
from ...gateware.core import SampledCore
from ...gateware.instrument import SampledInstrument
from ...gateware.link import Link
from ...gateware.pacer import Pacer
from ...gateware.sources import SOURCES
from ...gateware.sources.source import Source
from ...gateware.streams import BYTES, Stream, pipe
from ...spec.channels import ChannelParameters
from ..devices.timing import earlier
from .lines import connect_lines, line_members

_PIPELINE_CLOCKS = 40  # of a frame, beside its beats
_BYTE_BITS = 10
_LEAST_BYTE_CLOCKS = 8
_LEAST_GAIN = 2
_MOST_OWED = 63  # bytes: more than the wire would carry while a frame is put together


def quick_clock(p: ChannelParameters) -> int | None:
    """A clock that keeps up with the usual frame and the wire, if it is much the slower."""
    frames_hz = (p.usual_frame_clocks + p.held_clocks + _PIPELINE_CLOCKS) * p.rate_hz
    clock_hz = math.ceil(max(frames_hz, _LEAST_BYTE_CLOCKS * p.baud / _BYTE_BITS))
    suits = p.source != "host" and not p.has_usb_fifo
    return clock_hz if suits and _LEAST_GAIN * clock_hz <= p.clock else None


class _WaitingSource(Source):
    """Takes the beats from a stream, so it waits for a busy core. Its names are the real one's."""

    def __init__(self, parameters: ChannelParameters) -> None:
        real = SOURCES[parameters.source]
        self.ERRORS, self.REGISTERS = real.ERRORS, real.REGISTERS  # pyright: ignore[reportAttributeAccessIssue]
        super().__init__(parameters)

    def elaborate(self, platform: Any) -> Module:
        return Module()  # the bench drives `samples`


class _Wired(SampledInstrument):
    """With bytes at the wire's rate in place of the serial port."""

    def __init__(self, design: str, p: ChannelParameters, core: SampledCore, clock_hz: int) -> None:
        self.source = _WaitingSource(p)
        super().__init__(design, p, core, p.registers(), self.source)
        self.clock_hz, self._byte_hz = clock_hz, p.baud / _BYTE_BITS
        self.to_board, self.from_board = BYTES.create(), pipe(8).create()

    def add_serial_port(self, m: Module, link: Link) -> None:
        m.submodules.wire = wire = Pacer(self._byte_hz, self.clock_hz)
        # On this clock a frame takes long to put together, so the wire makes that time up.
        owed = Signal(range(_MOST_OWED + 1))
        m.d.sync += owed.eq(
            owed + (wire.tick & (owed != _MOST_OWED)) - (link.send.valid & link.send.ready)
        )
        m.d.comb += [self.to_board.ready.eq(wire.tick), link.send.ready.eq(owed != 0)]
        for sender, receiver in ((self.to_board, link.received), (link.send, self.from_board)):
            m.d.comb += receiver.valid.eq(earlier(m, sender.valid & sender.ready))
            m.d.comb += receiver.payload.eq(earlier(m, sender.payload))


class QuickBench(wiring.Component):
    """Stands for a `SerialBench`. `core` is made from `parameters.slowed(clock_hz)`.

    A frame that needs more clocks than it has, as for sorting a spike, delays the next few. No
    result depends on that, since cores count frames. Neither the amplifier nor the UART is there.

    Members
    -------
    Those of `SerialBench`, and:
    samples : In(streams.samples(width, lanes))
        Taken only during a run.
    """

    to_board: Stream
    from_board: Stream
    samples: Stream
    starting: Any
    running: Any
    pins: Any

    def __init__(
        self,
        design: str,
        parameters: ChannelParameters,
        core: SampledCore,
        clock_hz: int,
        *,
        played: bool = False,
    ) -> None:
        self.clock_hz, self._instrument = clock_hz, _Wired(design, parameters, core, clock_hz)
        super().__init__(
            {
                "to_board": In(BYTES),
                "from_board": Out(pipe(8)),
                "samples": In(streams.samples(parameters.width, parameters.lanes)),
                **dict.fromkeys(("starting", "running"), Out(1)),
                "pins": Out(self._instrument.pins.signature),
                **line_members(self._instrument, played=played),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.instrument = instrument = self._instrument
        taken = instrument.source.samples
        wiring.connect(m, wiring.flipped(self.to_board), wiring.flipped(instrument.to_board))
        wiring.connect(m, instrument.from_board, wiring.flipped(self.from_board))
        wiring.connect(m, instrument.pins, wiring.flipped(self.pins))
        connect_lines(m, self, instrument)
        m.d.comb += [
            taken.payload.eq(self.samples.payload),
            taken.valid.eq(self.samples.valid),
            self.samples.ready.eq(taken.ready & instrument.running),
            self.starting.eq(instrument.starting),
            self.running.eq(instrument.running),
        ]
        return m

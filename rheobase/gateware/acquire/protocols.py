"""The core as a host sees it, under each protocol."""

from abc import abstractmethod
from typing import Any

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.acquire import AcquireParameters
from ...spec.link import Kind
from ..instrument import join
from ..link import Link
from ..registers.file import RegisterFile
from ..streams import BYTES, Stream
from .core import ERROR_FLAGS, Core, pin_members
from .stamper import RECORD
from .words import Deserializer

_QUEUE_DEPTH = 32  # a report's worth; the others wait in the SRAM


class Acquire(wiring.Component):
    """The whole design, between its pins and two streams of bytes.

    Members
    -------
    inputs, dac, leds_n, sram
        See `pin_members`.
    from_host : In(BYTES)
    to_host : Out(BYTES)
    overrun : In(1)
        A byte from the host was lost because `from_host` was not ready.
    starting : Out(1)
        The next clock is time 0.
    running : Out(1)
    errors : Out(ERROR_FLAGS)
    """

    inputs: Signal
    dac: Any
    leds_n: Signal
    sram: Any
    from_host: Stream
    to_host: Stream
    overrun: Signal
    starting: Signal
    running: Signal
    errors: Any

    def __init__(self, parameters: AcquireParameters) -> None:
        self.parameters, self.core = parameters, Core(parameters)
        host = {"from_host": In(BYTES), "to_host": Out(BYTES), "overrun": In(1)}
        state = {"starting": Out(1), "running": Out(1), "errors": Out(ERROR_FLAGS)}
        super().__init__({**pin_members(parameters), **host, **state})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        for name, member in pin_members(self.parameters).items():
            join(m, member, getattr(core, name), getattr(self, name))
        m.d.comb += [
            core.overrun.eq(self.overrun),
            core.running.eq(self.running),
            self.errors.eq(core.errors),
        ]
        self._speak(m, core)
        return m

    @abstractmethod
    def _speak(self, m: Module, core: Core) -> None:
        """Join the core to the host's streams, and drive `starting` and `running`."""


class Legacy(Acquire):
    """The original's bytes. Once started, it runs until reset."""

    def _speak(self, m: Module, core: Core) -> None:
        wiring.connect(m, wiring.flipped(self.from_host), core.commands)
        wiring.connect(m, core.records, wiring.flipped(self.to_host))
        m.d.comb += [self.starting.eq(core.start & ~self.running), core.stimulating.eq(1)]
        m.d.sync += self.running.eq(self.running | core.start)


class Framed(Acquire):
    """Each record is an event of the framed link, and DAC requests are its streamed samples.

    Time 0 waits until the DAC has its first frame, and the SRAM as much of the rest as fits.
    Before a stimulus and after its end, input 0 is an ordinary input.
    """

    def _speak(self, m: Module, core: Core) -> None:
        p = self.parameters
        m.submodules.link = link = Link(p.identity(), queue_depth=_QUEUE_DEPTH, lossless=True)
        m.submodules.registers = file = RegisterFile(p.registers())
        m.submodules.records = ResetInserter(link.restart)(records := Deserializer(RECORD))
        wiring.connect(m, link.registers, file.bus)
        wiring.connect(m, link.send, wiring.flipped(self.to_host))
        wiring.connect(m, core.records, records.i)
        m.d.comb += [
            self.from_host.ready.eq(1),
            link.received.valid.eq(self.from_host.valid),
            link.received.payload.eq(self.from_host.payload),
            link.events.valid.eq(records.o.valid),
            link.events.payload.time.eq(records.o.payload.count),
            link.events.payload.channel.eq(records.o.payload.flags),
            link.events.payload.kind.eq(Kind.PULSES),
            records.o.ready.eq(link.events.ready),
            link.dropped.eq(core.dropped),
            link.time.eq(core.count),
            link.advancing.eq(core.tick),
            link.idle.eq(core.records_idle & records.empty),
            link.errors.eq(core.errors),
            core.restart.eq(link.restart),
        ]

        # `arrived` lags by a clock, in which the link offers no byte.
        taken, arrived, begun = Signal.like(file.fields.stimulus_bytes), Signal(), Signal()
        ready = ~core.stimulating | core.primed & (arrived | core.stimulus_level[-1])
        m.d.comb += [
            core.commands.payload.eq(link.streamed.payload),
            core.commands.valid.eq(link.streamed.valid & ~arrived),
            link.streamed.ready.eq(core.commands.ready),
            self.starting.eq(link.running & ~begun & ready),
            self.running.eq(link.running & begun),
        ]
        m.d.sync += [
            arrived.eq(taken == file.fields.stimulus_bytes),
            core.stimulating.eq(~arrived | ~core.stimuli_idle),
            begun.eq(begun | self.starting),
            file.fields.ring_bytes.eq(core.record_level),
        ]
        with m.If(core.commands.valid & core.commands.ready):
            m.d.sync += taken.eq(taken + 1)
        with m.If(file.fields.ring_bytes > file.fields.ring_peak):
            m.d.sync += file.fields.ring_peak.eq(file.fields.ring_bytes)
        with m.If(link.restart):
            m.d.sync += [
                each.eq(0) for each in (taken, begun, file.fields.ring_bytes, file.fields.ring_peak)
            ]


def make_acquire(parameters: AcquireParameters) -> Acquire:
    return {"legacy": Legacy, "framed": Framed}[parameters.protocol](parameters)

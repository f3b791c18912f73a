"""All that is on a board below its clock generator."""

from abc import abstractmethod
from typing import Any, cast

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..spec.channels import ChannelParameters
from ..spec.lines import line_registers, slot_frames
from ..spec.link import Identity, LinkParameters, error_ticks, link_registers
from ..spec.registers import RegisterMap
from ..spec.signal import buffer_beats, signal_offer, signal_registers
from .channels.state import Position
from .core import SampledCore
from .lines import Lines, line_pins
from .link import Ft245, Link, SignalSender, Uart
from .link.ft245 import FT245_PINS
from .sources import SOURCES
from .sources.source import Source

_LEAST_QUEUE = 256


class Instrument(wiring.Component):
    """The base of a design with its link and serial port, as a board and `emulate` take it.

    Members
    -------
    rx : In(1)
    tx : Out(1)
    fifo : Out(FT245_PINS)
        In place of those two, if it `has_usb_fifo`.
    running : Out(1)
    restart, starting : Out(1)
        The link's, for the devices around an emulated board.
    pins : Out(pins)
        Plain inputs and outputs. A board gives each bit a header pin, in order.
    lines : Out(line_pins(inputs))
        Only with `inputs`. They get the pins at the header's far end.
    """

    needs_clock_pin = False  # whether a board must drive the clock out, on its first header pin
    gate_line: int | None = None  # an input that must not be high while it is not wired

    rx: Signal
    tx: Signal
    fifo: Any
    running: Signal
    restart: Signal
    starting: Signal
    pins: Any
    lines: Any

    def __init__(self, parameters: LinkParameters, pins: wiring.Signature, inputs: int = 0) -> None:
        self.clock_hz, self.has_usb_fifo = parameters.clock, parameters.has_usb_fifo
        if self.has_usb_fifo:
            serial = {"fifo": Out(FT245_PINS)}
        else:
            self.clocks_per_bit = parameters.clocks_per_bit()
            serial = {"rx": In(1, init=1), "tx": Out(1, init=1)}
        flags = dict.fromkeys(("running", "restart", "starting"), Out(1))
        lines = {"lines": Out(line_pins(inputs))} if inputs else {}
        super().__init__({**serial, **flags, "pins": Out(pins), **lines})

    def add_link(self, m: Module, link: Link) -> None:
        """Put `link` behind the serial port."""
        self.add_serial_port(m, link)
        m.submodules.link = link
        m.d.comb += [
            self.running.eq(link.running),
            self.restart.eq(link.restart),
            self.starting.eq(link.starting),
        ]

    def add_serial_port(self, m: Module, link: Link) -> None:
        if self.has_usb_fifo:
            m.submodules.ft245 = port = Ft245(self.clock_hz)
            wiring.connect(m, port.pins, wiring.flipped(self.fifo))
            m.d.comb += port.urgent.eq(link.command_waits)
        else:
            m.submodules.uart = port = Uart(self.clocks_per_bit)
            m.d.comb += [port.rx.eq(self.rx), self.tx.eq(port.tx)]
        wiring.connect(m, port.received, link.received)
        wiring.connect(m, link.send, port.send)

    @abstractmethod
    def elaborate(self, platform: Any) -> Module: ...


class SampledInstrument(Instrument):
    """A core between the source that its parameters name and the link.

    The core's pins, if it has any, follow the source's. An emulator may put its own `source`
    in that one's place. The link also sends the samples that the core takes, if any can fit,
    and the edges of the digital inputs.
    """

    def __init__(
        self,
        design: str,
        parameters: ChannelParameters,
        core: SampledCore,
        registers: RegisterMap,
        source: Source | None = None,
    ) -> None:
        self._p, self._core = parameters, core
        self._source = source = source or SOURCES[parameters.source](parameters)
        self._stimulates, errors = "armed" in registers, {**source.ERRORS, **core.ERRORS}
        timed = [error_ticks(len(errors))] if self._stimulates and errors else []
        offer = signal_offer(parameters)
        picking = signal_registers(parameters.channels) if offer else ()
        self.needs_clock_pin, inputs = source.NEEDS_CLOCK_PIN, parameters.input_lines
        self.gate_line = parameters.gate_line
        # An emulator plays the inputs by the first two, and holds back a source that can wait.
        self.frame_begins, self.lines_idle = Signal(name="frame_begins"), Signal(name="lines_idle")
        self.frame_waits = Signal(name="frame_waits")
        self.identity = Identity(
            design=design,
            parameters=parameters.as_dict(),
            clock_hz=parameters.clock,
            tick_hz=parameters.rate_hz,
            channels=parameters.channels,
            registers=registers,
            link_registers=link_registers(
                *source.REGISTERS, *timed, *picking, *line_registers(inputs)
            ),
            errors=errors,
            streamed_bits=parameters.width * source.IS_STREAMED,
            signal=offer,
        )
        self._pin_owners: list[Any] = [
            source,
            *([core] if "pins" in core.signature.members else []),
        ]
        pins = {n: p for each in self._pin_owners for n, p in each.pins.signature.members.items()}
        super().__init__(parameters, wiring.Signature(pins), inputs)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.source = source = self._source
        m.submodules.core = core = self._core
        # Room for every channel to spike at once. Samples from the host can wait; others cannot.
        depth = max(_LEAST_QUEUE, 2 ** (self._p.channels - 1).bit_length())
        signal = self._signal_sender()
        link = Link(
            self.identity,
            queue_depth=depth,
            lossless=source.IS_STREAMED,
            pairs=self._stimulates,
            clock_hz=self.clock_hz,
            signal=signal,
        )
        self.add_link(m, link)
        wiring.connect(m, link.registers, core.registers)
        wiring.connect(m, link.streamed, source.streamed)
        for name in source.settings.signature.members:
            m.d.comb += getattr(source.settings, name).eq(getattr(link.settings, name))

        errors = Cat(source.errors, core.flags)
        m.submodules.position = ResetInserter(link.restart)(position := Position(self._p.slots))
        idle = self._add_lines(m, link, position)
        flowing = link.running if source.KEEPS_TIME else link.running & ~self.frame_waits
        spills = source.KEEPS_TIME  # outside a run
        m.d.comb += [
            core.samples.payload.eq(source.samples.payload),
            core.samples.valid.eq(source.samples.valid & flowing),
            source.samples.ready.eq(Mux(flowing, core.samples.ready, spills)),
            position.step.eq(core.samples.valid & core.samples.ready),
            link.time.eq(position.time),
            link.advancing.eq(position.step & position.last),
            link.idle.eq(idle),
            link.errors.eq(Mux(link.running, errors, 0)),
            source.restart.eq(link.restart),
            core.restart.eq(link.restart),
        ]
        if signal:
            m.d.comb += signal.beats.payload.eq(core.samples.payload)
            m.d.comb += signal.beats.valid.eq(position.step)

        further = {"dropped": link.dropped, "running": link.running, "heard": link.host_alive}
        for name, value in (further | {"fault": link.running & source.errors.any()}).items():
            if name in core.signature.members:
                join(m, core.signature.members[name], getattr(core, name), value)
        for owner in self._pin_owners:
            for name, member in owner.pins.signature.members.items():
                join(m, member, getattr(owner.pins, name), getattr(self.pins, name))
        return m

    def _add_lines(self, m: Module, link: Link, position: Position) -> Any:
        """Lead the core's events to the link. Gives whether none is under way."""
        p, source, core = self._p, self._source, cast(Any, self._core)
        if not p.input_lines:
            wiring.connect(m, core.events, link.events)
            return core.idle
        lines = Lines(p.input_lines, slot_frames(p.sync_ms, p.rate_hz))
        m.submodules.lines = ResetInserter(link.restart)(lines)
        wiring.connect(m, core.events, lines.i)
        wiring.connect(m, lines.o, link.events)
        wiring.connect(m, lines.pins, wiring.flipped(self.lines))
        begins = source.frame_begins
        if not source.KEEPS_TIME:
            in_frame = Signal()
            begins = source.samples.valid & ~in_frame
            ends = position.step & position.last
            m.d.sync += in_frame.eq((in_frame | begins) & link.running & ~ends)
        m.d.comb += [
            self.frame_begins.eq(begins & link.running),
            self.lines_idle.eq(lines.idle),
            lines.frame_begins.eq(begins),
            lines.running.eq(link.running),
            lines.crowded.eq(link.crowded),
            lines.enabled.eq(link.settings.ttl_on),
            lines.tag.eq(link.settings.sync_tag),
            link.settings.ttl_edges.eq(lines.edges),
        ]
        if p.gate_line is not None:
            m.d.comb += core.gate.eq(self.lines.ttl[p.gate_line])
        return core.idle & lines.idle

    def _signal_sender(self) -> SignalSender | None:
        if not self.identity.signal:
            return None
        p, picks = self._p, self.identity.link_registers["signal_pick"]
        return SignalSender(picks, width=p.width, lanes=p.lanes, depth=buffer_beats(p))


def join(m: Module, member: wiring.Member, inner: Any, outer: Any) -> None:
    """Connect a part's port `inner`, which is `member` of its signature, with `outer`."""
    if member.is_signature:
        wiring.connect(m, wiring.flipped(outer), inner)
    else:
        m.d.comb += inner.eq(outer) if member.flow == wiring.In else outer.eq(inner)

"""The whole link, between a design and a stream of bytes."""

import struct
from dataclasses import replace
from typing import Any

from amaranth import Array, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec import link as spec
from ...spec.registers import DATA_BITS, Register, RegisterMap
from ..arithmetic import next_index
from ..queues import EventQueue
from ..registers.bus import BUS, Bus, answer, split
from ..registers.constants import Constants
from ..registers.file import RegisterFile, shape_of
from ..released import renamed
from ..streams import BYTES, EVENTS, Stream, pipe
from .blocks import BlockServer
from .framing import FrameDecoder, FrameEncoder, WordStage
from .messenger import Messenger
from .requests import CommandParser, SampleBuffer
from .run import RunControl
from .signal import SignalSender


class Link(wiring.Component):
    """Names the device, serves its registers, controls its runs and delivers its events.

    `queue_depth` events can wait for the wire. Further ones are counted as lost, or with
    `lossless` are held back. A part with no block RAM wants it small, and `frame_words` too
    (8 at least). `pairs` is that of `EventQueue`. `clock_hz` is the identity's, unless it is given.
    `signal` sends samples too: the identity has its registers, and the caller feeds its `beats`.
    With whole frames, it has the block messages if the registers call for them, and says so.

    Members
    -------
    received : In(pipe(8))
    send : Out(BYTES)
        The wire.
    registers : Out(BUS)
        To the design's own registers.
    events : In(EVENTS)
    crowded : Out(1)
        Half of their queue is taken, so those that matter less should give way.
    dropped : In(16)
        Events that the design itself lost in this clock.
    time : In(32)
    advancing : In(1)
        The design's count of whole ticks, which `restart` must clear; see `RunControl`.
    idle : In(1)
        The design has no event under way.
    errors : In(16)
        Flags in the order of `identity.errors`. Each is kept until the next run.
    restart, running : Out(1)
        Reset all but the registers; and take input.
    starting : Out(1)
        The last clocks of `restart` before a run.
    host_alive : Out(1)
        High for a clock after each good frame from the host.
    command_waits : Out(1)
        A command has come, and is not yet carried out.
    settings.<name> : Out
        Each of `identity.link_registers` beyond the link's own. One that is only read is an input.
    streamed : Out(BYTES)
        The samples that the host sends, if `identity.streamed_bits` is set.
    """

    received: Stream
    send: Stream
    registers: Bus
    events: Stream
    crowded: Signal
    dropped: Signal
    time: Signal
    advancing: Signal
    idle: Signal
    errors: Signal
    restart: Signal
    running: Signal
    starting: Signal
    host_alive: Signal
    heard = renamed("host_alive")
    command_waits: Signal
    settings: Any
    streamed: Stream

    def __init__(
        self,
        identity: spec.Identity,
        *,
        queue_depth: int = 256,
        lossless: bool = False,
        pairs: bool = False,
        frame_words: int = spec.FRAME_WORDS,
        clock_hz: int | None = None,
        signal: SignalSender | None = None,
    ) -> None:
        block_bytes = identity.block_bytes or spec.block_bytes_for(identity)
        whole_frames = frame_words == spec.FRAME_WORDS
        identity = replace(identity, block_bytes=block_bytes if whole_frames else None)
        self._identity, self._frame_words, self._signal = identity, frame_words, signal
        self._clock_hz = clock_hz or identity.clock_hz
        self._queue = EventQueue(queue_depth, lossless=lossless, pairs=pairs)
        settings = {
            r.name: (Out if r.writable else In)(shape_of(r))
            for r in identity.link_registers
            if not r.count and r.name not in spec.OWN_REGISTERS
        }
        super().__init__(
            {
                "received": In(pipe(8)),
                "send": Out(BYTES),
                "registers": Out(BUS),
                "events": In(EVENTS),
                "crowded": Out(1),
                "dropped": In(16),
                "time": In(spec.TIME_BITS),
                "advancing": In(1),
                "idle": In(1),
                "errors": In(spec.ERROR_BITS),
                **dict.fromkeys(("restart", "running", "starting", "host_alive"), Out(1)),
                "command_waits": Out(1),
                "settings": Out(wiring.Signature(settings)),
                "streamed": Out(BYTES),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.decoder = decoder = FrameDecoder()
        m.submodules.parser = parser = CommandParser()
        signal = self._signal
        m.submodules.messenger = messenger = Messenger(self._frame_words, with_signal=bool(signal))
        m.submodules.encoder = encoder = FrameEncoder(self._frame_words)
        m.submodules.control = control = RunControl()
        m.submodules.queue = ResetInserter(self.restart)(queue := self._queue)
        wiring.connect(m, wiring.flipped(self.received), decoder.i)
        wiring.connect(m, decoder.o, parser.frames)
        commands, bus = parser.commands, messenger.bus
        if self._identity.block_bytes:
            m.submodules.blocks = blocks = BlockServer(self._identity.block_bytes)
            wiring.connect(m, decoder.o, blocks.frames)
            wiring.connect(m, commands, blocks.commands)
            wiring.connect(m, bus, blocks.from_messenger)
            commands, bus = blocks.to_messenger, blocks.bus
        wiring.connect(m, commands, messenger.commands)
        wiring.connect(m, wiring.flipped(self.events), queue.i)
        wiring.connect(m, queue.o, messenger.events)
        if signal:  # whose words deepen the messenger's multiplexer
            m.submodules.stage = stage = WordStage()
            wiring.connect(m, messenger.frames, stage.i)
            wiring.connect(m, stage.o, encoder.i)
        else:
            wiring.connect(m, messenger.frames, encoder.i)
        wiring.connect(m, encoder.o, wiring.flipped(self.send))

        fields = self._serve_registers(m, bus)
        status = messenger.status
        m.d.comb += [
            control.run.eq(fields.run),
            control.stop.eq(fields.stop),
            control.last_tick.eq(fields.last_tick),
            control.time.eq(self.time),
            control.advancing.eq(self.advancing),
            self.restart.eq(control.restart),
            self.running.eq(control.running),
            self.starting.eq(control.restart & fields.run.any()),
            self.host_alive.eq(parser.host_alive),
            self.command_waits.eq(parser.commands.valid),
            queue.dropped.eq(self.dropped),
            self.crowded.eq(queue.crowded),
            messenger.run.eq(fields.run),
            status.time.eq(self.time),
            status.epoch.eq(control.epoch),
            status.sent.eq(queue.sent),
            status.lost.eq(queue.lost),
        ]
        finished, was_finished = Signal(), Signal()
        errors = Signal(len(self._identity.errors))
        m.d.comb += [status.errors.eq(errors), status.finished.eq(finished)]
        idle = self.idle & signal.drained if signal else self.idle
        m.d.sync += [
            errors.eq(errors | self.errors),
            finished.eq(~self.running & idle & queue.empty & ~self.events.valid),
            was_finished.eq(finished),
        ]
        with m.If(self.restart):
            m.d.sync += [errors.eq(0), finished.eq(0)]
        if "error_ticks" in self._identity.link_registers:
            self._time_errors(m, errors, fields.error_ticks)

        period = max(2, round(spec.HEARTBEAT_S * self._clock_hz))
        timer = Signal(range(period))
        m.d.sync += timer.eq(next_index(timer, period))
        heartbeat = timer == period - 1
        news = heartbeat | parser.pinged | finished & ~was_finished
        if signal:
            m.submodules.signal = signal
            wiring.connect(m, fields.signal_pick, signal.picks)
            wiring.connect(m, signal.packets, messenger.packets)
            m.d.sync += signal.flush.eq(heartbeat)
            m.d.comb += [
                signal.enabled.eq(fields.signal_on),
                signal.time.eq(self.time),
                signal.advancing.eq(self.advancing),
                signal.restart.eq(self.restart),
                signal.running.eq(self.running),
            ]
        if self._identity.streamed_bits:
            m.submodules.samples = ResetInserter(self.restart)(samples := SampleBuffer())
            wiring.connect(m, decoder.o, samples.frames)
            wiring.connect(m, samples.o, wiring.flipped(self.streamed))
            m.d.comb += status.consumed.eq(samples.consumed)
            m.d.comb += samples.pause.eq(signal.crowded if signal else 0)
            news |= samples.o.valid & samples.o.ready
        m.d.sync += messenger.poke.eq(news)
        return m

    def _time_errors(self, m: Module, errors: Signal, bus: Bus) -> None:
        ticks = [Signal.like(self.time, name=f"error_tick{bit}") for bit in range(len(errors))]
        for raised, tick in zip(errors, ticks, strict=True):
            with m.If(~raised):
                m.d.sync += tick.eq(self.time)
        index = bus.request.payload.address[: (len(ticks) - 1).bit_length()]
        answer(m, bus, bus.request.valid, Array(ticks)[index])

    def _serve_registers(self, m: Module, bus: Bus) -> Any:
        """Put the link's registers and the identity above the design's, and give their fields."""
        packed = self._identity.to_bytes()
        padded = packed + bytes(-len(packed) % 4)
        words = [len(packed), *(word for (word,) in struct.iter_unpack("<I", padded))]
        rom = Register("identity", "", DATA_BITS, count=len(words), writable=False)
        table = self._identity.link_registers | RegisterMap([rom], spec.IDENTITY_BASE)
        m.submodules.file = file = RegisterFile(table)
        m.submodules.identity = identity = Constants(words)
        wiring.connect(m, file.fields.identity, identity.bus)
        split(m, bus, bus.request.payload.address[-1], self.registers, file.bus)
        for name, member in self.settings.signature.members.items():
            port, field = getattr(self.settings, name), getattr(file.fields, name)
            m.d.comb += port.eq(field) if member.flow == Out else field.eq(port)
        return file.fields

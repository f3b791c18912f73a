"""Everything that the device says: replies, reports and the signal."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import ERROR_BITS, REPORT_HEADER_WORDS, TIME_BITS, VERSION, Message
from ..registers.bus import BUS, Bus
from ..streams import EVENTS, Stream
from .framing import WORDS
from .requests import COMMANDS, POSITION_BITS

# A report's words after its first. `finished` comes first, so that the counts after it are final.
STATUS = data.StructLayout(
    {
        "errors": ERROR_BITS,
        "finished": 16,
        "time": TIME_BITS,
        "epoch": 16,
        "consumed": POSITION_BITS,
        "sent": 32,
        "lost": 32,
    }
)


class Messenger(wiring.Component):
    """Carries out each command and replies to it, and between commands sends reports.

    A report is the status and as many waiting events as fit. A reply to a READ has as many words
    as fit. Commands come first, but never twice in a row while a report is wanted. A packet of the
    signal goes only when neither waits.

    Members
    -------
    commands : In(COMMANDS)
    bus : Out(BUS)
    events : In(EVENTS)
    run : In(8)
    status : In(STATUS)
    poke : In(1)
        Asks for a report, even with no event.
    packets : In(WORDS)
        Only `with_signal`: SIGNAL frames, less their first word.
    frames : Out(WORDS)
    """

    commands: Stream
    bus: Bus
    events: Stream
    run: Signal
    status: Any
    poke: Signal
    packets: Stream
    frames: Stream

    def __init__(self, frame_words: int, *, with_signal: bool = False) -> None:
        self._frame_words, self._with_signal = frame_words, with_signal
        state = {"run": In(8), "status": In(STATUS), "poke": In(1)}
        streams = {"commands": In(COMMANDS), "events": In(EVENTS), "frames": Out(WORDS)}
        if with_signal:
            streams["packets"] = In(WORDS)
        super().__init__({"bus": Out(BUS), **state, **streams})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        command, request, out = self.commands.payload, self.bus.request, self.frames
        sequence, poked, replied = Signal(8), Signal(), Signal()
        count = Signal(range(self._frame_words + 1))  # words of this frame
        more, last = Signal.like(command.more), Signal()
        value = Signal(32)
        m.d.comb += [
            request.payload.write.eq(command.write),
            request.payload.value.eq(command.value),
        ]
        # Decoded from `count` ahead of time, to keep the state machine shallow.
        full, room_for_event, last_of_status = Signal(), Signal(), Signal()
        m.d.sync += last.eq(more == 0)
        with m.If(self.poke):
            m.d.sync += poked.eq(1)

        def say(word: Any, then: str) -> None:
            m.d.comb += [out.valid.eq(1), out.payload.word.eq(word)]
            with m.If(out.ready):
                m.d.sync += [
                    count.eq(count + 1),
                    full.eq(count == self._frame_words - 1),
                    room_for_event.eq(count < self._frame_words - 2),
                    last_of_status.eq(count == REPORT_HEADER_WORDS - 2),
                ]
                m.next = then

        def header(message: Message, tag: Any) -> Any:
            return Cat(Const(VERSION, 8), Const(message, 8), sequence, tag)

        with m.FSM():
            with m.State("idle"):  # until the last frame has gone, so that this one is fresh
                wanted = poked | self.events.valid
                m.d.sync += [count.eq(0), more.eq(command.more)]
                m.d.sync += request.payload.address.eq(command.address)
                with m.If(out.ready & self.commands.valid & ~(replied & wanted)):
                    m.d.sync += replied.eq(1)
                    m.next = "reply"
                with m.Elif(out.ready & wanted):
                    m.d.sync += [replied.eq(0), poked.eq(0)]
                    m.next = "report"
                if self._with_signal:
                    with m.Elif(out.ready & self.packets.valid):
                        m.next = "signal"

            with m.State("reply"):
                say(header(Message.REPLY, command.tag), "access")
            with m.State("access"):
                m.d.comb += request.valid.eq(1)
                with m.If(request.ready):
                    m.d.sync += value.eq(self.bus.reply.payload)
                    m.next = "value"
            with m.State("value"):
                with m.If(command.write):
                    m.next = "next address"
                with m.Else():
                    say(value, "next address")
            with m.State("next address"):
                m.d.sync += [request.payload.address.eq(request.payload.address + 1)]
                m.d.sync += more.eq(more - 1)
                m.next = "access"
                with m.If(last | full):
                    m.d.comb += self.commands.ready.eq(1)
                    m.next = "end"

            with m.State("report"):
                say(header(Message.REPORT, self.run), "status")
            with m.State("status"):
                status = self.status.as_value()
                words = [status.word_select(n, 32) for n in range(REPORT_HEADER_WORDS - 1)]
                say(Array([0, *words])[count[:3]], "status")
                with m.If(out.ready & last_of_status):
                    m.next = "next event"
            with m.State("next event"):
                m.next = "end"
                with m.If(self.events.valid & room_for_event):
                    m.next = "event time"
            with m.State("event time"):
                say(self.events.payload.as_value()[:32], "event source")
            with m.State("event source"):
                m.d.comb += self.events.ready.eq(out.ready)
                say(self.events.payload.as_value()[32:], "next event")

            if self._with_signal:
                packets = self.packets
                with m.State("signal"):
                    say(header(Message.SIGNAL, self.run), "packet")
                with m.State("packet"):
                    m.d.comb += [
                        out.valid.eq(packets.valid & ~packets.payload.end),
                        out.payload.word.eq(packets.payload.word),
                        packets.ready.eq(out.ready),
                    ]
                    with m.If(packets.payload.end & out.ready):
                        m.next = "end"

            with m.State("end"):
                m.d.comb += [out.valid.eq(1), out.payload.end.eq(1)]
                with m.If(out.ready):
                    m.d.sync += sequence.eq(sequence + 1)
                    m.next = "idle"
        return m

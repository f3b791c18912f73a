"""The whole of `pll`."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.link import TIME_BITS, Kind
from ...spec.pll import PllParameters
from ..arithmetic import delayed
from ..edges import RisingEdges
from ..pacer import Pacer
from ..streams import EVENTS, Stream, events, pipe
from .bank import Bank
from .read_out import ReadOut
from .tally import Tally
from .window import Window


class Pll(wiring.Component):
    """Reads the frequency of a spike train, once in every window.

    It keeps its own time: tick 0 begins in the second clock after reset. A spike belongs to the
    tick in which it arrives, and several in one tick act as one.

    Members
    -------
    spikes : In(EVENTS)
        Always taken. Those of kind `SPIKE` count, whatever their other fields.
    pulse : In(1)
        Asynchronous. A rising edge is a spike.
    window : In(window_bits)
        In ticks. It may change at any time.
    stop : In(1)
        Hold it high, until reset, to end. If there has been no reading yet, one still follows.
    events : Out(pipe(EVENT))
        A `SPIKE` for each tick that had one, and a `TONE` with a `READING` in place of its channel
        and unit for each tone of each window.
    scores : Out(pipe)
        Each `loop`'s `score`, once for each window.
    oscillators : Out(pipe(range(loops)))
        The number of a loop whose oscillator fired in the last tick.
    ticks, advancing : Out(32), Out(1)
        The count of whole ticks, and that it goes up on this edge.
    merged : Out(1)
        A spike has come in a tick that already had one.
    idle : Out(1)
        It has stopped, and no reading is to come.
    """

    spikes: Stream
    pulse: Signal
    window: Signal
    stop: Signal
    events: Stream
    scores: Stream
    oscillators: Stream
    ticks: Signal
    advancing: Signal
    merged: Signal
    idle: Signal

    def __init__(self, parameters: PllParameters) -> None:
        self._p = p = parameters
        self._tally = Tally(p)
        score = {"loop": range(p.loops), "score": len(self._tally.o.payload.score)}
        super().__init__(
            {
                "spikes": In(EVENTS),
                "pulse": In(1),
                "window": In(p.window_bits, init=p.window_ticks),
                "stop": In(1),
                "events": Out(events(p.tick_hz, always_ready=True)),
                "scores": Out(pipe(data.StructLayout(score))),
                "oscillators": Out(pipe(range(p.loops))),
                "ticks": Out(TIME_BITS),
                **dict.fromkeys(("advancing", "merged", "idle"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, p = Module(), self._p
        m.submodules.pacer = pacer = Pacer(p.tick_hz, p.clock)
        m.submodules.windows = window = Window(p.window_bits)
        m.submodules.bank = bank = Bank(p)
        m.submodules.tally = tally = self._tally
        m.submodules.read_out = read_out = ReadOut(p)
        wiring.connect(m, bank.o, tally.i)
        wiring.connect(m, tally.o, read_out.i)

        # The loops take each tick while the next is under way. In tick 0 they are set up.
        begun = Signal()
        m.d.sync += begun.eq(begun | pacer.tick)
        ending = pacer.tick & begun
        spiked = self._gather_spikes(m, ending)
        with m.If(self.advancing):
            m.d.sync += self.ticks.eq(self.ticks + 1)

        clear, count, last = Signal(), Signal(), Signal()
        with m.If(ending):
            m.d.sync += [clear.eq(window.clear), count.eq(window.count), last.eq(window.last)]
        m.d.comb += [
            self.advancing.eq(ending & ~self.stop),
            window.tick.eq(ending),
            window.spike.eq(spiked),
            window.stop.eq(self.stop),
            window.length.eq(self.window),
            bank.sweep.eq(pacer.tick),
            bank.spike.eq(spiked),
            bank.renew.eq(window.last | ~begun),
            Cat(tally.clear, tally.count).eq(delayed(m, Cat(clear, count), Bank.LATENCY - 1)),
            read_out.step.eq(delayed(m, pacer.tick, Bank.LATENCY, reset=True)),
            read_out.start.eq(last),
            read_out.counted.eq(window.counted),
            self.idle.eq(self.stop & ~window.first & ~last & ~read_out.busy),
        ]

        event = self.events.payload
        m.d.comb += [
            self.events.valid.eq(self.advancing & spiked | read_out.o.valid),
            event.time.eq(self.ticks),
            self.scores.valid.eq(tally.o.valid & read_out.searching),
            self.scores.payload.loop.eq(tally.o.payload.loop),
            self.scores.payload.score.eq(tally.o.payload.score),
            self.oscillators.valid.eq(bank.o.valid & bank.o.payload.fired),
            self.oscillators.payload.eq(bank.o.payload.loop),
        ]
        with m.If(read_out.o.valid):  # never as a tick ends
            m.d.comb += Cat(event.channel, event.unit).eq(read_out.o.payload)
            m.d.comb += event.kind.eq(Kind.TONE)
        return m

    def _gather_spikes(self, m: Module, ending: Any) -> Signal:
        """Whether this tick has had a spike, from either input."""
        m.submodules.edges = edges = RisingEdges(1)
        m.d.comb += [edges.pins.eq(self.pulse), self.spikes.ready.eq(1)]
        streamed = self.spikes.valid & (self.spikes.payload.kind == Kind.SPIKE)
        spiked = Signal()
        arriving, earlier = (streamed | edges.rose) & ~self.stop, spiked & ~ending
        m.d.sync += spiked.eq(arriving | earlier)
        m.d.sync += self.merged.eq(arriving & earlier | streamed & edges.rose)
        return spiked

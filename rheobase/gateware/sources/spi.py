"""A 16-bit SPI master whose reply may come late."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..arithmetic import next_index
from ..streams import Stream, pipe

WORD_BITS = 16
DELAY_BITS = 4
_OWN_DELAY = 3  # the output register and the synchronizer

SPI_PINS = wiring.Signature({"cs_n": Out(1, init=1), "sclk": Out(1), "mosi": Out(1), "miso": In(1)})


class SpiMaster(wiring.Component):
    """Mode 0, most significant bit first. A word holds CS low for 33 half periods.

    Members
    -------
    pins : Out(SPI_PINS)
    command : In(pipe(16))
        Starts a word. The last one must be over.
    sent : Out(1)
        High for a clock when a word's last bit is on its way, before its `reply`.
    delay : In(4)
        How many clocks later than a chip beside the pins MISO arrives.
    reply : Out(pipe(16))
    """

    pins: Any
    command: Stream
    sent: Signal
    delay: Signal
    reply: Stream

    def __init__(self, half_period: int) -> None:
        self._half_period = half_period
        words = {"command": In(pipe(WORD_BITS)), "reply": Out(pipe(WORD_BITS))}
        super().__init__({"pins": Out(SPI_PINS), "sent": Out(1), "delay": In(DELAY_BITS), **words})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pins, word = self.pins, Signal(WORD_BITS)
        selected, half, timer = Signal(), Signal(6), Signal(range(self._half_period))
        with m.If(self.command.valid):
            m.d.sync += [selected.eq(1), half.eq(0), word.eq(self.command.payload)]
        with m.Elif(selected):
            m.d.sync += timer.eq(next_index(timer, self._half_period))
            with m.If(timer == self._half_period - 1):
                m.d.sync += [half.eq(half + 1), selected.eq(half != 2 * WORD_BITS)]
                with m.If(half[0]):
                    m.d.sync += word.eq(word << 1)
        high = selected & half[0]
        m.d.sync += [pins.cs_n.eq(~selected), pins.sclk.eq(high), pins.mosi.eq(word[-1])]

        # Each bit is read at the end of its high half, as late as it is still good.
        due = high & (timer == self._half_period - 1)
        last = due & (half == 2 * WORD_BITS - 1)
        m.d.sync += self.sent.eq(last)
        delay = Signal.like(self.delay)
        with m.If(half == WORD_BITS + 8):  # when no word's end is under way
            m.d.sync += delay.eq(self.delay)
        take, take_last = (_delay_by(m, strobe, delay) for strobe in (due, last))

        miso = Signal()
        m.submodules.synchronizer = FFSynchronizer(pins.miso, miso)
        m.d.sync += self.reply.valid.eq(take_last)
        with m.If(take):
            m.d.sync += self.reply.payload.eq(Cat(miso, self.reply.payload))
        return m


def _delay_by(m: Module, strobe: Any, extra: Signal) -> Signal:
    history, late = Signal(_OWN_DELAY - 2 + 2 ** len(extra)), Signal()
    m.d.sync += history.eq(Cat(strobe, history))
    m.d.sync += late.eq(history[_OWN_DELAY - 2 :].bit_select(extra, 1))
    return late

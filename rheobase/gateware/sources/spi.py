"""A 16-bit SPI master whose reply may come late."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed, next_index
from ..streams import Stream, pipe

WORD_BITS = 16
DELAY_BITS = 4  # of whole clocks
MISO_NAMES = ("miso", "miso2")
_OWN_DELAY = 3  # the output register and the synchronizer

BOTH_EDGES = data.StructLayout({"i": 1, "midway": 1})
"""One input pin: its level `i`, and the level that it had when the clock last fell."""


def spi_pins(lines: int = 1, double_rate: bool = False) -> wiring.Signature:
    miso = dict.fromkeys(MISO_NAMES[:lines], In(BOTH_EDGES if double_rate else 1))
    return wiring.Signature({"cs_n": Out(1, init=1), "sclk": Out(1), "mosi": Out(1), **miso})


SPI_PINS = spi_pins()


class SpiMaster(wiring.Component):
    """Mode 0, most significant bit first. A word holds CS low for 33 half periods.

    Each of `lines` MISO pins brings a word, whose bits are read as SCLK falls. At `double_rate` it
    brings a second word too, each bit half a period after the first's.

    Members
    -------
    pins : Out(spi_pins(lines, double_rate))
    command : In(pipe(16))
        Starts a word. The last one must be over.
    sent : Out(1)
        High for a clock when a word's last bit is on its way, before its `reply`.
    delay : In(4 or 5)
        How much later than a chip beside the pins MISO arrives: in clocks, or at `double_rate` in
        half clocks, since a bit may then last only one clock.
    reply : Out(pipe(ArrayLayout(16, words)))
        The first line's words first.
    """

    pins: Any
    command: Stream
    sent: Signal
    delay: Signal
    reply: Stream

    def __init__(self, half_period: int, lines: int = 1, double_rate: bool = False) -> None:
        self._half_period, self._lines, self._double_rate = half_period, lines, double_rate
        words = data.ArrayLayout(WORD_BITS, 2 * lines if double_rate else lines)
        super().__init__(
            {
                "pins": Out(spi_pins(lines, double_rate)),
                "sent": Out(1),
                "delay": In(DELAY_BITS + double_rate),
                "command": In(pipe(WORD_BITS)),
                "reply": Out(pipe(words)),
            }
        )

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

        # Each bit is read at the end of its half period, as late as it is still good.
        per_line = 2 if self._double_rate else 1
        has_bit = selected & half.any() if self._double_rate else high
        due = has_bit & (timer == self._half_period - 1)
        last = due & (half == 2 * WORD_BITS - 2 + per_line)
        m.d.sync += self.sent.eq(last)
        delay = Signal.like(self.delay)
        with m.If(half == WORD_BITS + 8):  # when no word's end is under way
            m.d.sync += delay.eq(self.delay)
        least, clocks = _OWN_DELAY + self._double_rate, delay[-DELAY_BITS:]
        take, take_last = (_delay_by(m, strobe, least, clocks) for strobe in (due, last))

        m.d.sync += self.reply.valid.eq(take_last)
        for line, name in enumerate(MISO_NAMES[: self._lines]):
            bits = Signal(per_line * WORD_BITS, name=f"{name}_bits")
            level = self._listen(m, name, delay[0])
            with m.If(take):
                m.d.sync += bits.eq(Cat(level, bits))
            for turn in range(per_line):
                word_bits = bits[per_line - 1 - turn :: per_line]
                m.d.comb += self.reply.payload[per_line * line + turn].eq(word_bits)
        return m

    def _listen(self, m: Module, name: str, half_later: Any) -> Any:
        """That pin, synchronized. At `double_rate` it takes a clock more, or half of one."""
        pin = getattr(self.pins, name)
        raw = Cat(pin.i, pin.midway) if self._double_rate else pin
        levels = Signal(len(raw), name=f"{name}_level")
        m.submodules[f"{name}_synchronizer"] = FFSynchronizer(raw, levels)
        if not self._double_rate:
            return levels
        return Mux(half_later, levels[1], delayed(m, levels[0], 1))


def _delay_by(m: Module, strobe: Any, least: int, extra: Any) -> Signal:
    history, late = Signal(least - 2 + 2 ** len(extra)), Signal()
    m.d.sync += history.eq(Cat(strobe, history))
    m.d.sync += late.eq(history[least - 2 :].bit_select(extra, 1))
    return late

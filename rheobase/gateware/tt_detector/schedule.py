"""What the chip does on each of a sample's 1000 clocks: ten steps of ten words of ten bits.

Words live in rings that turn on every clock, because a flip-flop with an enable is half as large
again. A block's serial ports therefore repeat their word, lowest bit first, every ten clocks. The
blocks keep to this schedule and need no handshake.
"""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import Out

from ..serial.multiplier import ROWS

WORD_BITS = 10
WORDS_PER_STEP = 10


class Step(enum.Enum, shape=4):
    """Each step lasts 100 clocks."""

    WAIT = 0  # the host presents a sample, which is taken on the last clock
    FILTER = 1  # word 0 computes y
    AVERAGE = 2  # words 0 and 1 add |y| to the noise average
    FLOOR = 3  # note whether the noise level is below its floor
    MULTIPLY = 4  # ten rows of all three products give their bits 0 to 9
    HIGH_BITS = 5  # bits 10 to 19
    COMPARE = 6  # bits 20 to 29; the last is the sign of threshold − energy
    SPARE_1 = 7
    SPARE_2 = 8
    PUBLISH = 9  # on the last clock, the pulse and the stamp change together


BEAT = data.StructLayout(
    {
        "bit": range(WORD_BITS),
        "word": range(WORDS_PER_STEP),
        "step": Step,
        "rows": ROWS,
        "take": 1,  # the last clock of WAIT
        "publish": 1,  # the last clock of PUBLISH
    }
)


class Sequencer(wiring.Component):
    """Counts through the schedule.

    Reset leaves it at bit `head_start` of the first word.

    Members
    -------
    beat : Out(BEAT)
    """

    beat: data.View

    def __init__(self, head_start: int = 0) -> None:
        self._head_start = head_start
        super().__init__({"beat": Out(BEAT)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bit = Signal(4, init=self._head_start)
        word = Signal(4)
        step = Signal(4)

        # A decade counter never passes 9, so two of its bits tell that it is there.
        last_bit, last_word, last_step = (count[0] & count[3] for count in (bit, word, step))
        next_word = Mux(last_word, 0, word + 1)[:4]
        m.d.sync += bit.eq(Mux(last_bit, 0, bit + 1))
        with m.If(last_bit):
            m.d.sync += word.eq(next_word)
            with m.If(last_word):
                m.d.sync += step.eq(Mux(last_step, 0, step + 1))

        beat, rows = self.beat, self.beat.rows
        m.d.comb += [
            beat.bit.eq(bit),
            beat.word.eq(word),
            beat.step.eq(step),
            beat.take.eq((step == Step.WAIT.value) & last_word & last_bit),
            beat.publish.eq(last_step & last_word & last_bit),
            rows.first_bit.eq(bit == 0),
            rows.last_bit.eq(last_bit),
            rows.pick.eq(bit == next_word),
            rows.adding.eq(step == Step.MULTIPLY.value),
            rows.first_row.eq(rows.adding & (word == 0)),
            rows.last_row.eq(rows.adding & last_word),
        ]
        return m

"""What the chip does on each clock."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, enum, wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import TAKE_CLOCK
from ..serial.multiplier import ROWS

WORD_BITS = 10
ROWS_PER_STEP = 10
STEP_CLOCKS = ROWS_PER_STEP * 2 * WORD_BITS
SUM_BITS = 16  # of a row of the comparison

_FILTER_ROW = TAKE_CLOCK // (2 * WORD_BITS)


class Step(enum.Enum, shape=3):
    PREPARE = 0
    COMPARE = 1
    REST_1 = 2
    REST_2 = 3
    REST_3 = 4


class Sequencer(wiring.Component):
    """Counts through the schedule. The other blocks keep to it, and need no handshake.

    The channels take turns, a slot each. A slot is made of steps, a step of ten rows, and a row
    of two words of ten clocks. Numbers pass a bit a clock, lowest first, in a row's low word, and
    longer ones run on into its high word. Each register moves only in the rows that use it.

        step     rows    clocks      what happens
        PREPARE  0 to 4    0 to 99   the host presents a sample, which is taken on the last clock
                 5       100 to 119  the filter computes y
                 6       120 to 139  |y| joins the noise average
                 8, 9    160 to 199  in the warm-up only, 2·|y| joins it in each row
        COMPARE  0 to 9  200 to 399  a row of k·s² − ψ each; in the warm-up, 2·|y| again
        REST_1 to REST_3 400 to 999  nothing; only a chip of one channel has these steps

    The result is published on the slot's last clock.

    Members
    -------
    warming_up : In(1)
    place : Out(4)
        Which bit of a word is passing, 0 to 9.
    first_bit, last_bit : Out(1)
        The first and last clocks of every word.
    low_word : Out(1)
        The first half of every row.
    take : Out(1)
        The clock that reads the sample.
    filtering : Out(1)
        The word that computes y.
    averaging : Out(1)
        The row that updates the noise average.
    filling : Out(1)
        The twelve rows that add 2·|y| in the warm-up.
    turning : Out(1)
        The words in which y and y[n−1] pass.
    rows : Out(ROWS)
        The timing of COMPARE's long multiplications.
    rows.active : Out(1)
        The first 16 clocks of each row of COMPARE.
    rows.start : Out(1)
        A row's first clock.
    rows.passing : Out(1)
        The low word of each row of COMPARE.
    rows.top_bit : Out(1)
        With the sign bits.
    rows.pick : Out(1)
        In row n, with bit n + 1.
    rows.first_row, rows.last_row : Out(1)
        Rows 0 and 9.
    comparing : Out(1)
        The step COMPARE.
    publish : Out(1)
        A slot's last clock.
    """

    warming_up: Signal
    place: Signal
    first_bit: Signal
    last_bit: Signal
    low_word: Signal
    take: Signal
    filtering: Signal
    averaging: Signal
    filling: Signal
    turning: Signal
    rows: data.View
    comparing: Signal
    publish: Signal

    def __init__(self, slot_clocks: int, head_start: int = 0) -> None:
        """Reset leaves it at clock `head_start` of the first word."""
        self._rests = slot_clocks == len(Step) * STEP_CLOCKS
        if not self._rests and slot_clocks != 2 * STEP_CLOCKS:
            raise ValueError(f"a slot has two steps or all five, not {slot_clocks} clocks")
        strobes = "first_bit last_bit low_word take filtering averaging filling turning"
        super().__init__(
            {
                "warming_up": In(1),
                "place": Out(range(WORD_BITS), init=head_start),
                **dict.fromkeys(strobes.split(), Out(1)),
                "rows": Out(ROWS),
                "comparing": Out(1),
                "publish": Out(1),
            }
        )

    def timing_of(self, block: wiring.Component) -> list[Any]:
        """Statements that drive each input of `block` that is named as one of the outputs."""
        outputs = {name for name, member in self.signature.members.items() if member.flow == Out}
        wanted = (name for name in block.signature.members if name in outputs)
        return [getattr(block, name).eq(getattr(self, name)) for name in wanted]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        place, last_bit, low_word = self.place, self.last_bit, self.low_word
        comparing, rows = self.comparing, self.rows
        high_word = Signal()
        row = Signal(range(ROWS_PER_STEP))
        step: Any = Signal(Step)

        # A decade counter never passes 9, so two of its bits tell that it is there.
        m.d.comb += [last_bit.eq(place[0] & place[3]), rows.last_row.eq(row[0] & row[3])]
        next_row = Mux(rows.last_row, 0, row + 1)[: len(row)]
        preparing = step == Step.PREPARE
        last_step = step == (Step.REST_3 if self._rests else Step.COMPARE)
        next_step = Mux(last_step, 0, step.as_value() + 1) if self._rests else preparing

        m.d.sync += place.eq(Mux(last_bit, 0, place + 1))
        with m.If(last_bit):
            m.d.sync += [
                high_word.eq(~high_word),
                row.eq(Mux(high_word, next_row, row)),
                step.as_value().eq(Mux(high_word & rows.last_row, next_step, step)),
            ]

        end_of_row = high_word & last_bit
        filter_row = preparing & (row == _FILTER_ROW)
        m.d.comb += [
            self.first_bit.eq(place == 0),
            low_word.eq(~high_word),
            self.take.eq(preparing & (row == _FILTER_ROW - 1) & end_of_row),
            self.filtering.eq(filter_row & low_word),
            self.averaging.eq(preparing & (row == _FILTER_ROW + 1)),
            self.filling.eq(self.warming_up & (comparing | preparing & row[3])),
            self.turning.eq(low_word & (filter_row | self.averaging | self.filling | comparing)),
            comparing.eq(step == Step.COMPARE),
            self.publish.eq(last_step & rows.last_row & end_of_row),
            rows.active.eq(comparing & (low_word | (place < SUM_BITS - WORD_BITS))),
            rows.start.eq(low_word & self.first_bit),
            rows.passing.eq(comparing & low_word),
            rows.top_bit.eq(last_bit),
            rows.pick.eq(low_word & (place == next_row)),
            rows.first_row.eq(row == 0),
        ]
        return m

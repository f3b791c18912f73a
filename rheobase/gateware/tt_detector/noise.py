"""The running estimate of the noise."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import AVERAGE_SHIFT
from ..serial.adder import SerialAdders
from .schedule import WORD_BITS

_FRACTION_BITS = AVERAGE_SHIFT - 1
_TOTAL_BITS = _FRACTION_BITS + WORD_BITS


class NoiseLevel(wiring.Component):
    """S += |y| − (S >> 10), and the level s = max(S >> 9, 3): about twice the mean of |y|.

    In the warm-up it forgets nothing, and adds 25·|y|: once |y|, and twelve times 2·|y|. With
    |y| ≤ 449, S stays below 2^19 both then (46 × 25 × 449) and later (1024 × 450), so s fits a
    word. The other channels' S wait in a shift register, and each comes in as the last goes out.

    Members
    -------
    y : In(1)
        A serial signed word, which passes in the low word of each row that adds.
    negative : In(1)
        The sign of `y`.
    settling : In(1)
        Clears S.
    warming_up : In(1)
        Stops the forgetting. `level` has no meaning meanwhile.
    averaging : In(1)
        The row that adds |y|.
    filling : In(1)
        The rows that add 2·|y|.
    comparing : In(1)
        The rows in which `level` is wanted.
    place : In(4)
        Which bit of a word is passing.
    low_word : In(1)
        The first half of a row.
    first_bit, last_bit : In(1)
        The first and last clocks of a word.
    level : Out(1)
        s, as a serial unsigned word in each row's low word.
    """

    y: Signal
    negative: Signal
    settling: Signal
    warming_up: Signal
    averaging: Signal
    filling: Signal
    comparing: Signal
    place: Signal
    low_word: Signal
    first_bit: Signal
    last_bit: Signal
    level: Signal

    def __init__(self, channels: int) -> None:
        self._channels = channels
        inputs = "y negative settling warming_up averaging filling comparing"
        super().__init__(
            {
                **dict.fromkeys(inputs.split(), In(1)),
                "place": In(range(WORD_BITS)),
                **dict.fromkeys(("low_word", "first_bit", "last_bit"), In(1)),
                "level": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        fraction = Signal(_FRACTION_BITS, reset_less=True)  # S is `whole` above `fraction`
        whole = Signal(WORD_BITS, reset_less=True)
        start = self.low_word & self.first_bit
        within_total = self.low_word | ~self.last_bit  # 19 of a row's 20 clocks

        stored = Cat(fraction, whole)
        old = fraction[0]
        if self._channels > 1:
            waiting_totals = Signal(_TOTAL_BITS * (self._channels - 1), reset_less=True)
            with m.If(self.averaging & within_total):
                m.d.sync += waiting_totals.eq(Cat(waiting_totals[1:], fraction[0]))
            stored = waiting_totals
            old = Mux(self.averaging, stored[0], fraction[0])

        # |y| is ~y + 1 when y is negative. A clock late, with a 0 shifted in, y is doubled.
        late_y = Signal(reset_less=True)
        weighted_y = Mux(self.filling, late_y & ~self.first_bit, self.y)
        magnitude = (weighted_y ^ self.negative) & self.low_word
        forgetting = ~self.warming_up & self.low_word & ~self.last_bit  # S >> 10 has nine bits
        forgotten = stored[AVERAGE_SHIFT] & forgetting

        adding = (self.averaging | self.filling) & within_total
        adders = SerialAdders(m, adding, start)
        kept = adders.subtract("kept", old, forgotten)
        total = adders.add("total", kept, magnitude, carry_in=self.negative)
        with m.If(adding):
            m.d.sync += [fraction.eq(Cat(fraction[1:], whole[0])), late_y.eq(self.y)]
        with m.If(adding | self.comparing & self.low_word):
            m.d.sync += whole.eq(Cat(whole[1:], Mux(adding, total & ~self.settling, whole[0])))

        # The floor sets bits 0 and 1 as they pass, if bits 2 to 9 are 0. By bit 1, those have
        # moved down by one.
        floor = (whole[2:-1] == 0) & Mux(self.place[0], ~whole[1], ~whole[-1]) & (self.place < 2)
        m.d.comb += self.level.eq(whole[0] | floor)
        return m

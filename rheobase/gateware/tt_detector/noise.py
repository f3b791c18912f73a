"""The running estimate of the noise."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.tt_detector import AVERAGE_SHIFT, LEAST_LEVEL, WARM_UP_WEIGHT
from ..serial.adder import SerialAdder
from .schedule import BEAT, WORD_BITS, WORDS_PER_STEP, Step

_ADDITIONS_PER_STEP = WORDS_PER_STEP // 2
_WARM_UP_STEPS = list(Step)[Step.AVERAGE.value :][: WARM_UP_WEIGHT // _ADDITIONS_PER_STEP]
_FLOOR_BITS = LEAST_LEVEL.bit_length()  # the floor is all ones, so setting bits applies it


class NoiseLevel(wiring.Component):
    """S += |y| − (S >> 10), and the level s = max(S >> 9, 3): about twice the mean of |y|.

    With |y| ≤ 449, S stays below 2^19 both in the warm-up (46 × 25 × 449) and after it
    (1024 × 450), so s fits a word.

    Members
    -------
    beat : In(BEAT)
    y : In(1)
        A serial signed word.
    negative : In(1)
        The sign of `y`.
    settling : In(1)
        Clears S.
    warming_up : In(1)
        Adds |y| 25 times a sample and forgets nothing. `level` has no meaning meanwhile.
    level : Out(1)
        s as a serial unsigned word, new from word 1 of FLOOR.
    """

    beat: data.View
    y: Signal
    negative: Signal
    settling: Signal
    warming_up: Signal
    level: Signal

    def __init__(self) -> None:
        inputs = dict.fromkeys(("y", "negative", "settling", "warming_up"), In(1))
        super().__init__({"beat": In(BEAT), **inputs, "level": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = self.beat
        total = Signal(2 * WORD_BITS, reset_less=True)  # S, which turns once in two words
        low_word = ~beat.word[0]

        once = (beat.step == Step.AVERAGE) & (beat.word == 0)
        often = beat.step.as_value().matches(*_WARM_UP_STEPS) & low_word
        adding = Mux(self.warming_up, often, once)

        m.submodules.forget = forget = SerialAdder()
        m.submodules.add = add = SerialAdder()
        m.d.comb += [adder.start.eq(beat.rows.first_bit & low_word) for adder in (forget, add)]
        m.d.comb += [
            forget.a.eq(total[0]),
            forget.b.eq(total[AVERAGE_SHIFT] & once & ~self.warming_up),
            forget.subtract.eq(1),
            add.a.eq(forget.sum),
            add.b.eq((self.y ^ self.negative) & adding),  # |y| is ~y + 1 when y is negative
            add.carry_in.eq(self.negative & adding),
        ]
        m.d.sync += total.eq(Cat(total[1:], add.sum & ~self.settling))

        lowest = AVERAGE_SHIFT - 1
        quiet = Signal(reset_less=True)
        with m.If((beat.step == Step.FLOOR) & beat.rows.first_bit & low_word):
            m.d.sync += quiet.eq(total[lowest + _FLOOR_BITS : lowest + WORD_BITS] == 0)
        unfloored = Mux(low_word, total[lowest], total[lowest + WORD_BITS])
        m.d.comb += self.level.eq(unfloored | (quiet & (beat.bit < _FLOOR_BITS)))
        return m

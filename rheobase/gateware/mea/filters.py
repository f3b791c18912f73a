"""The filters of one set."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.adder import AdderParameters
from ...spec.filters import Pole
from ...spec.mea import SAMPLE_BITS, TAP_FRACTION_BITS
from ...spec.trees import in_pairs
from ..adders import Adder
from ..arithmetic import delayed, saturated, times
from ..channels.updated_state import UpdatedState
from ..filters import OnePole
from ..released import or_record
from ..streams import Stream, pipe

SAMPLE = signed(SAMPLE_BITS)


def _added(m: Module, a: Value, b: Value, parameters: AdderParameters) -> Value:
    adder = Adder(parameters)
    m.submodules += adder
    m.d.comb += [adder.a.eq(a), adder.b.eq(b)]
    return adder.sum.as_signed()


def _scaled(value: Value, tap: int) -> Value:
    if not tap:
        return Const(0, signed(1))
    return times(value, tap) if tap > 0 else times(-value, -tap)


class SymmetricFir(wiring.Component):
    """The low-pass, in four stages: shift; add opposite taps; multiply; sum and crop.

    It takes a sample a clock, from `slots` channels in turn. Their history is 0 after reset. The
    multipliers are shifts and exact additions, and the crop rounds down and saturates.

    Members
    -------
    i : In(pipe(signed(12)))
    o : Out(pipe(signed(12)))
        `LATENCY` clocks later.
    """

    LATENCY = 4

    i: Stream
    o: Stream

    @or_record
    def __init__(
        self,
        *,
        taps: Sequence[int],
        slots: int,
        pre_adder: AdderParameters,
        sum_adder: AdderParameters,
    ) -> None:
        self._taps, self._slots = taps, slots
        self._pre_adder, self._sum_adder = pre_adder, sum_adder
        self._order = len(taps) - 1
        super().__init__({"i": In(pipe(SAMPLE)), "o": Out(pipe(SAMPLE))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        middle = self._order // 2
        pre_adder, sum_adder = self._pre_adder, self._sum_adder

        m.submodules.history = history = UpdatedState(
            data.ArrayLayout(SAMPLE, self._order), self._slots
        )
        window = [delayed(m, self.i.payload, 1), *(history.old[k] for k in range(self._order))]
        m.d.comb += [history.read.eq(self.i.valid), history.new.eq(Cat(window[:-1]))]

        pairs = [_added(m, window[k], window[-1 - k], pre_adder) for k in range(middle)]
        folded = [delayed(m, each, 1) for each in (*pairs, window[middle])]

        products = []
        for k, (value, tap) in enumerate(zip(folded, self._taps, strict=False)):
            bits = len(value) + abs(tap).bit_length()
            products.append(Signal(signed(bits), reset_less=True, name=f"tap{k}_product"))
            m.d.sync += products[k].eq(_scaled(value, tap))

        total = in_pairs(products, lambda a, b: _added(m, a, b, sum_adder))
        multiplied = delayed(m, history.fetched, 2, reset=True)
        m.d.sync += self.o.valid.eq(multiplied)
        with m.If(multiplied):
            m.d.sync += self.o.payload.eq(saturated(total[TAP_FRACTION_BITS:], SAMPLE_BITS))
        return m


class HighPass(wiring.Component):
    """A first-order high-pass, which starts from each channel's first sample.

    A channel's samples must be at least four clocks apart. The output is rounded and saturates.

    Members
    -------
    i : In(pipe(signed(12)))
    o : Out(pipe(signed(12)))
        `LATENCY` clocks later.
    """

    LATENCY = OnePole.LATENCY + 1

    i: Stream
    o: Stream

    def __init__(self, pole: Pole, slots: int) -> None:
        self._pole, self._slots = pole, slots
        super().__init__({"i": In(pipe(SAMPLE)), "o": Out(pipe(SAMPLE))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        guard = self._pole.guard_bits
        section = OnePole(self._pole, SAMPLE_BITS + guard, self._slots, high_pass=True)
        m.submodules.section = section
        m.d.comb += [
            section.i.valid.eq(self.i.valid),
            section.i.payload.eq(self.i.payload.shift_left(guard)),
        ]
        rounded = (section.o.payload.shift_right(guard - 1) + 1).shift_right(1)
        m.d.sync += self.o.valid.eq(section.o.valid)
        m.d.sync += self.o.payload.eq(saturated(rounded, SAMPLE_BITS))
        return m

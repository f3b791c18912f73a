"""The spike-band filter of one lane."""

from functools import partial
from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.filters import Pole
from ..filters import OnePole
from ..released import or_record
from ..stages import Stages
from ..streams import Stream, pipe


class BandPass(wiring.Component):
    """A second-order band-pass of two real `poles`. It starts from each channel's first sample.

    The output is rounded, and saturates symmetrically so that ψ fits twice its width.

    Members
    -------
    i : In(pipe(signed(width)))
    muted : In(1)
        With `i`: take this sample as the baseline, and let nothing of it through.
    o : Out(pipe(signed(filtered_bits)))
        `LATENCY` clocks later if `pipelined`, and otherwise at once.
    """

    LATENCY = 2 * OnePole.LATENCY + 2

    i: Stream
    muted: Signal
    o: Stream

    @or_record
    def __init__(
        self,
        *,
        poles: tuple[Pole, Pole],
        width: int,
        guard_bits: int,
        filtered_bits: int,
        slots: int,
        pipelined: bool = True,
    ) -> None:
        self._poles, self._width = poles, width
        self._guard_bits, self._filtered_bits = guard_bits, filtered_bits
        self._slots, self._pipelined = slots, pipelined
        self._dropped_bits = width + guard_bits - filtered_bits
        output = Out(pipe(signed(filtered_bits)))
        super().__init__({"i": In(pipe(signed(width))), "muted": In(1), "o": output})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        pole = partial(OnePole, slots=self._slots, pipelined=self._pipelined)
        high = pole(self._poles[0], self._width + self._guard_bits, high_pass=True)
        low = pole(self._poles[1], high.output_bits, high_pass=False)
        m.submodules.high, m.submodules.low = high, low
        m.d.comb += [
            high.i.valid.eq(self.i.valid),
            high.restart.eq(self.muted),
            high.i.payload.eq(self.i.payload.shift_left(self._guard_bits)),
        ]
        wiring.connect(m, high.o, low.i)

        rounded = Signal(signed(low.output_bits - self._dropped_bits + 1), reset_less=True)
        with stages.when(low.o.valid):
            m.d[stages.domain] += rounded.eq(
                (low.o.payload.shift_right(self._dropped_bits - 1) + 1) >> 1
            )
        valid = stages.delayed(low.o.valid, 1, reset=True)

        largest = 2 ** (self._filtered_bits - 1) - 1
        top, rest = rounded[self._filtered_bits - 1 :], rounded[: self._filtered_bits - 1]
        fits = Mux(rounded[-1], top.all() & rest.any(), ~top.any())
        m.d[stages.domain] += self.o.valid.eq(valid)
        with stages.when(valid):
            m.d[stages.domain] += self.o.payload.eq(
                Mux(fits, rounded, Mux(rounded[-1], -largest, largest))
            )
        return m

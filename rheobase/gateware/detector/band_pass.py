"""The spike-band filter of one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import DetectorParameters
from ..arithmetic import delayed
from ..filters import OnePole
from ..streams import Stream, pipe


class BandPass(wiring.Component):
    """A second-order band-pass from 300 to 3000 Hz, which starts from each channel's first sample.

    The output is rounded, and saturates symmetrically so that ψ fits twice its width.

    Members
    -------
    i : In(pipe(signed(width)))
    muted : In(1)
        With `i`: take this sample as the baseline, and let nothing of it through.
    o : Out(pipe(signed(filtered_bits)))
        `LATENCY` clocks later.
    """

    LATENCY = 2 * OnePole.LATENCY + 2

    i: Stream
    muted: Signal
    o: Stream

    def __init__(self, parameters: DetectorParameters) -> None:
        self._p = p = parameters
        output = Out(pipe(signed(p.filtered_bits)))
        super().__init__({"i": In(pipe(signed(p.width))), "muted": In(1), "o": output})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p = self._p
        high = OnePole(p.poles[0], p.width + p.guard_bits, p.slots, high_pass=True)
        low = OnePole(p.poles[1], high.output_bits, p.slots, high_pass=False)
        m.submodules.high, m.submodules.low = high, low
        m.d.comb += [
            high.i.valid.eq(self.i.valid),
            high.anew.eq(self.muted),
            high.i.payload.eq(self.i.payload.shift_left(p.guard_bits)),
        ]
        wiring.connect(m, high.o, low.i)

        rounded = Signal(signed(low.output_bits - p.dropped_bits + 1), reset_less=True)
        with m.If(low.o.valid):
            m.d.sync += rounded.eq((low.o.payload.shift_right(p.dropped_bits - 1) + 1) >> 1)
        valid = delayed(m, low.o.valid, 1, reset=True)

        largest = 2 ** (p.filtered_bits - 1) - 1
        top, rest = rounded[p.filtered_bits - 1 :], rounded[: p.filtered_bits - 1]
        fits = Mux(rounded[-1], top.all() & rest.any(), ~top.any())
        m.d.sync += self.o.valid.eq(valid)
        with m.If(valid):
            m.d.sync += self.o.payload.eq(Mux(fits, rounded, Mux(rounded[-1], -largest, largest)))
        return m

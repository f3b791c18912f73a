"""The smoothed energy operator of one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic import delayed
from ..channels.state import ChannelDelay, ChannelState
from ..released import or_record
from ..streams import Stream, pipe


@or_record
def energy_layout(*, filtered_bits: int, energy_window: int) -> data.StructLayout:
    sum_bits = 2 * filtered_bits + (energy_window - 1).bit_length()
    return data.StructLayout({"energy": signed(sum_bits), "centre": signed(filtered_bits)})


class Energy(wiring.Component):
    """ψ[n] = y[n−L]² − y[n]·y[n−2L] for a `lag` L, summed exactly over `energy_window` samples.

    Members
    -------
    i : In(pipe(signed(filtered_bits)))
    o : Out(pipe(energy_layout))
        The sum, and y[n−L], `LATENCY` clocks later.
    """

    LATENCY = 8

    i: Stream
    o: Stream

    @or_record
    def __init__(self, *, filtered_bits: int, lag: int, energy_window: int, slots: int) -> None:
        self._filtered_bits, self._lag = filtered_bits, lag
        self._energy_window, self._slots = energy_window, slots
        self._layout = energy_layout(filtered_bits=filtered_bits, energy_window=energy_window)
        super().__init__({"i": In(pipe(signed(filtered_bits))), "o": Out(pipe(self._layout))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        y, product = signed(self._filtered_bits), signed(2 * self._filtered_bits)
        m.submodules.once = once = ChannelDelay(y, self._slots, self._lag)
        m.submodules.twice = twice = ChannelDelay(y, self._slots, self._lag)
        m.submodules.window = window = ChannelDelay(product, self._slots, self._energy_window)
        m.submodules.sums = sums = ChannelState(self._layout["energy"].shape, self._slots)
        wiring.connect(m, wiring.flipped(self.i), once.i)
        wiring.connect(m, once.o, twice.i)

        # Registers on both sides of the multipliers, which a DSP block absorbs.
        newest, centre = delayed(m, once.current, 2), delayed(m, twice.current, 1)
        oldest = delayed(m, twice.o.payload, 1)
        square, cross = delayed(m, centre * centre, 1), delayed(m, newest * oldest, 1)
        m.d.comb += [
            window.i.valid.eq(delayed(m, twice.o.valid, 3, reset=True)),
            window.i.payload.eq(delayed(m, square - cross, 1)),
            sums.read.eq(window.o.valid),
        ]

        change = Signal(signed(product.width + 1), reset_less=True)
        with m.If(window.o.valid):
            m.d.sync += change.eq(window.current - window.o.payload)
        adding = delayed(m, window.o.valid, 1, reset=True)
        total = Signal.like(self.o.payload.energy, reset_less=True)
        # With no enable and no reset, so that an iCE40 keeps its long carry chain in one piece.
        m.d.sync += [total.eq(Mux(sums.fresh, change, sums.old + change)), self.o.valid.eq(adding)]
        m.d.comb += [
            self.o.payload.energy.eq(total),
            self.o.payload.centre.eq(delayed(m, centre, 5)),
        ]
        m.d.comb += [sums.write.eq(self.o.valid), sums.new.eq(self.o.payload.energy)]
        return m

"""The smoothed energy operator of one lane."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..channels.state import ChannelDelay, ChannelState
from ..released import or_record
from ..stages import Stages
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
        The sum, and y[n−L], `LATENCY` clocks later if `pipelined`, and otherwise at once.
    """

    LATENCY = 8

    i: Stream
    o: Stream

    @or_record
    def __init__(
        self,
        *,
        filtered_bits: int,
        lag: int,
        energy_window: int,
        slots: int,
        pipelined: bool = True,
    ) -> None:
        self._pipelined = pipelined
        self._filtered_bits, self._lag = filtered_bits, lag
        self._energy_window, self._slots = energy_window, slots
        self._layout = energy_layout(filtered_bits=filtered_bits, energy_window=energy_window)
        super().__init__({"i": In(pipe(signed(filtered_bits))), "o": Out(pipe(self._layout))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        y, product = signed(self._filtered_bits), signed(2 * self._filtered_bits)
        m.submodules.once = once = ChannelDelay(y, self._slots, self._lag, self._pipelined)
        m.submodules.twice = twice = ChannelDelay(y, self._slots, self._lag, self._pipelined)
        m.submodules.window = window = ChannelDelay(
            product, self._slots, self._energy_window, self._pipelined
        )
        m.submodules.sums = sums = ChannelState(
            self._layout["energy"].shape, self._slots, self._pipelined
        )
        wiring.connect(m, wiring.flipped(self.i), once.i)
        wiring.connect(m, once.o, twice.i)

        # Registers on both sides of the multipliers, which a DSP block absorbs.
        newest, centre = stages.delayed(once.current, 2), stages.delayed(twice.current, 1)
        oldest = stages.delayed(twice.o.payload, 1)
        square, cross = stages.delayed(centre * centre, 1), stages.delayed(newest * oldest, 1)
        m.d.comb += [
            window.i.valid.eq(stages.delayed(twice.o.valid, 3, reset=True)),
            window.i.payload.eq(stages.delayed(square - cross, 1)),
            sums.read.eq(window.o.valid),
        ]

        change = Signal(signed(product.width + 1), reset_less=True)
        with stages.when(window.o.valid):
            m.d[stages.domain] += change.eq(window.current - window.o.payload)
        adding = stages.delayed(window.o.valid, 1, reset=True)
        total = Signal.like(self.o.payload.energy, reset_less=True)
        # With no enable and no reset, so that an iCE40 keeps its long carry chain in one piece.
        m.d[stages.domain] += [
            total.eq(Mux(sums.fresh, change, sums.old + change)),
            self.o.valid.eq(adding),
        ]
        m.d.comb += [
            self.o.payload.energy.eq(total),
            self.o.payload.centre.eq(stages.delayed(centre, 5)),
        ]
        m.d.comb += [sums.write.eq(self.o.valid), sums.new.eq(self.o.payload.energy)]
        return m

"""The smoothed energy operator of one lane."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..channels.state import ChannelDelay, ChannelState
from ..released import or_record
from ..stages import Stages
from ..streams import Stream, pipe

_MOST_TERMS = 4  # that are cheaper to add up afresh than to keep a running sum of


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
        stages, y = Stages(m, self._pipelined), signed(self._filtered_bits)
        m.submodules.once = once = ChannelDelay(y, self._slots, self._lag, self._pipelined)
        m.submodules.twice = twice = ChannelDelay(y, self._slots, self._lag, self._pipelined)
        wiring.connect(m, wiring.flipped(self.i), once.i)
        wiring.connect(m, once.o, twice.i)

        # Registers on both sides of the multipliers, which a DSP block absorbs.
        newest, centre = stages.delayed(once.current, 2), stages.delayed(twice.current, 1)
        oldest = stages.delayed(twice.o.payload, 1)
        square, outer = stages.delayed(centre * centre, 1), stages.delayed(newest * oldest, 1)
        psi = Signal(signed(2 * self._filtered_bits), reset_less=True)
        m.d[stages.domain] += psi.eq(square - outer)
        valid = stages.delayed(twice.o.valid, 3, reset=True)
        if self._pipelined or self._energy_window > _MOST_TERMS:
            self._keep_a_running_sum(m, stages, valid, psi)
        else:
            self._add_up_the_window(m, valid, psi)
        m.d.comb += self.o.payload.centre.eq(stages.delayed(centre, 5))
        return m

    def _keep_a_running_sum(self, m: Module, stages: Stages, valid: Signal, psi: Signal) -> None:
        window = ChannelDelay(psi.shape(), self._slots, self._energy_window, self._pipelined)
        sums = ChannelState(self._layout["energy"].shape, self._slots, self._pipelined)
        m.submodules.window, m.submodules.sums = window, sums
        m.d.comb += [window.i.valid.eq(valid), window.i.payload.eq(psi)]

        change = Signal(signed(len(psi) + 1), reset_less=True)
        with stages.when(window.o.valid):
            m.d[stages.domain] += change.eq(window.current - window.o.payload)
        adding = stages.delayed(window.o.valid, 1, reset=True)
        total = Signal.like(self.o.payload.energy, reset_less=True)
        # With no enable and no reset, so that an iCE40 keeps its long carry chain in one piece.
        m.d[stages.domain] += total.eq(Mux(sums.fresh, change, sums.old + change))
        m.d[stages.domain] += self.o.valid.eq(adding)
        m.d.comb += [
            self.o.payload.energy.eq(total),
            sums.read.eq(window.o.valid),
            sums.write.eq(self.o.valid),
            sums.new.eq(total),
        ]

    def _add_up_the_window(self, m: Module, valid: Signal, psi: Signal) -> None:
        """It stores two words fewer for each channel, and takes an adder for each term."""
        layout = data.ArrayLayout(psi.shape(), self._energy_window - 1)
        m.submodules.window = window = ChannelState(layout, self._slots, pipelined=False)
        earlier: Any = Signal(layout)
        m.d.comb += [
            earlier.eq(Mux(window.fresh, 0, window.old)),
            self.o.payload.energy.eq(sum(earlier, psi)),
            self.o.valid.eq(valid),
            window.write.eq(valid),
            window.new.eq(Cat(psi, earlier)),
        ]

"""The running median of one lane, and the comparison with it."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import K_BITS, K_FRACTION_BITS
from ...spec.logarithm import OCTAVE
from ..arithmetic import Log2, delayed
from ..channels.state import ChannelState
from ..released import or_record
from ..streams import Stream, pipe
from .energy import energy_layout
from .warm_up import WarmUp


@or_record
def crossing_layout(*, filtered_bits: int) -> data.StructLayout:
    return data.StructLayout({"above": 1, "listening": 1, "centre": signed(filtered_bits)})


class Threshold(wiring.Component):
    """Tells whether the energy is above k times the running median of its magnitude.

    It works on logarithms. There the median is a counter that steps toward each sample, and the
    product with k is a sum, so neither needs a wide word or a multiplier.

    Members
    -------
    i : In(pipe(energy_layout))
    muted : In(1)
        With `i`: the sample is not above the threshold, and the median holds still.
    k : In(10)
        The channel's register, in the clock after its `i`.
    o : Out(pipe(crossing_layout))
        `latency` clocks later.
    """

    i: Stream
    muted: Signal
    k: Signal
    o: Stream

    @or_record
    def __init__(
        self,
        *,
        filtered_bits: int,
        energy_window: int,
        median_step: int,
        median_fraction_bits: int,
        median_floor: int,
        warm_up_period: int,
        slots: int,
    ) -> None:
        self._median_step, self._median_fraction_bits = median_step, median_fraction_bits
        self._median_floor, self._warm_up_period = median_floor, warm_up_period
        self._slots = slots
        energies = energy_layout(filtered_bits=filtered_bits, energy_window=energy_window)
        self._log_energy = Log2(energies["energy"].width - 1)
        self._log_k = Log2(K_BITS)
        self._logs_latency = max(self._log_energy.latency, self._log_k.latency) + 1
        self.latency = self._logs_latency + 2
        inputs = {"i": In(pipe(energies)), "muted": In(1), "k": In(K_BITS)}
        super().__init__({**inputs, "o": Out(pipe(crossing_layout(filtered_bits=filtered_bits)))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        energy = self.i.payload.energy
        m.submodules.log_energy = log_energy = self._log_energy
        m.submodules.log_k = log_k = self._log_k
        with m.If(self.i.valid):  # the ones' complement is near enough, and needs no carry
            m.d.sync += log_energy.i.payload.eq(Mux(energy[-1], ~energy, energy))
        m.d.sync += log_energy.i.valid.eq(self.i.valid)
        m.d.comb += [log_k.i.valid.eq(log_energy.i.valid), log_k.i.payload.eq(self.k)]
        wait = self._logs_latency - 1
        arrived = delayed(m, log_energy.o.valid, wait - log_energy.latency, reset=True)
        level = delayed(m, log_energy.o.payload, wait - log_energy.latency)
        k_level = delayed(m, log_k.o.payload, wait - log_k.latency)

        # One bit to spare: the median can pass the highest level by a step.
        median = Signal(len(level) + self._median_fraction_bits + 1, reset_less=True)
        m.submodules.medians = medians = ChannelState(median.shape(), self._slots)
        m.submodules.warm_up = warm_up = WarmUp(
            median_step=self._median_step, warm_up_period=self._warm_up_period, slots=self._slots
        )
        m.d.comb += [medians.read.eq(arrived), warm_up.beat.eq(arrived)]
        held_level = Signal.like(level, reset_less=True)
        over_k = Signal(signed(len(level) + 2), reset_less=True)
        with m.If(arrived):
            m.d.sync += [
                held_level.eq(level),
                over_k.eq(level + K_FRACTION_BITS * OCTAVE - k_level),
            ]

        fetched = delayed(m, arrived, 1, reset=True)
        whole, floor = (
            medians.old[self._median_fraction_bits :],
            self._median_floor >> self._median_fraction_bits,
        )
        rises = Signal(reset_less=True)
        muted = delayed(m, self.muted, self._logs_latency + 1, reset=True)
        step = Mux(muted, 0, warm_up.step)
        up, down = delayed(m, step, 1), delayed(m, -step, 1)
        negative = delayed(m, energy[-1], self._logs_latency + 1)
        with m.If(fetched):
            m.d.sync += [
                median.eq(Mux(medians.fresh, self._median_floor, medians.old)),
                rises.eq(Mux(medians.fresh, held_level > floor, held_level > whole)),
                self.o.payload.above.eq(~(medians.fresh | negative | muted) & (over_k > whole)),
                self.o.payload.listening.eq(warm_up.listening),
            ]
        m.d.sync += self.o.valid.eq(fetched)
        m.d.sync += self.o.payload.centre.eq(delayed(m, self.i.payload.centre, self.latency - 1))

        moved = Signal(signed(len(median) + 1), reset_less=True)
        with m.If(self.o.valid):
            m.d.sync += moved.eq(median + Mux(rises, up, down))
        m.d.comb += [
            medians.write.eq(delayed(m, self.o.valid, 1, reset=True)),
            medians.new.eq(Mux(moved < self._median_floor, self._median_floor, moved)),
        ]
        return m

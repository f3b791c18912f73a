"""The running median of one lane, and the comparison with it."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...spec.detector import (
    DEAF_PERIODS,
    FAINT_OCTAVES,
    GEARS,
    K_BITS,
    K_FRACTION_BITS,
    SILENT,
    WARM_PERIODS,
)
from ...spec.logarithm import OCTAVE
from ..arithmetic import Log2
from ..channels.state import ChannelState, period_ends
from ..released import or_record
from ..stages import Stages
from ..streams import Stream, pipe
from .energy import energy_layout
from .readiness import READINESS, Readiness


@or_record
def crossing_layout(*, filtered_bits: int) -> data.StructLayout:
    return data.StructLayout({"above": 1, "listening": 1, "centre": signed(filtered_bits)})


class Threshold(wiring.Component):
    """Tells whether the energy is above k times the running median of its magnitude.

    It works on logarithms. There the median is a counter that steps toward each sample, and the
    product with k is a sum, so neither needs a wide word or a multiplier. For a channel's first
    periods the step is larger, and shifts down through its gears.
    Unless `pipelined`, it all happens in one clock.

    Members
    -------
    i : In(pipe(energy_layout))
    muted : In(1)
        With `i`: the sample is not above the threshold, and the median holds still.
    stuck : In(1)
        The same, and `Readiness` says what follows. With no `stuck_frames`, it only warms up.
    doubtful : In(1)
        With `i`: the sample is not above the threshold.
    k : In(10)
        The channel's register, in the clock after its `i`.
    o : Out(pipe(crossing_layout))
        `latency` clocks later.
    faulty : Out(1)
        A clock after `o`: the channel is stuck, or its noise has vanished.
    """

    i: Stream
    muted: Signal
    stuck: Signal
    doubtful: Signal
    k: Signal
    o: Stream
    faulty: Signal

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
        stuck_frames: int = 0,
        pipelined: bool = True,
    ) -> None:
        self._pipelined = pipelined
        self._median_step, self._median_fraction_bits = median_step, median_fraction_bits
        self._median_floor, self._warm_up_period = median_floor, warm_up_period
        self._slots, self._guarded = slots, stuck_frames > 0
        energies = energy_layout(filtered_bits=filtered_bits, energy_window=energy_window)
        self._log_energy = Log2(energies["energy"].width - 1, pipelined)
        self._log_k = Log2(K_BITS, pipelined)
        self._logs_latency = max(self._log_energy.latency, self._log_k.latency) + 1
        self.latency = self._logs_latency + 2 if pipelined else 0
        inputs = {"i": In(pipe(energies)), "k": In(K_BITS)}
        inputs |= dict.fromkeys(("muted", "stuck", "doubtful"), In(1))
        super().__init__(
            {
                **inputs,
                "faulty": Out(1),
                "o": Out(pipe(crossing_layout(filtered_bits=filtered_bits))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Stages(m, self._pipelined)
        energy = self.i.payload.energy
        m.submodules.log_energy = log_energy = self._log_energy
        m.submodules.log_k = log_k = self._log_k
        with stages.when(self.i.valid):  # the ones' complement is near enough, and needs no carry
            m.d[stages.domain] += log_energy.i.payload.eq(Mux(energy[-1], ~energy, energy))
        m.d[stages.domain] += log_energy.i.valid.eq(self.i.valid)
        m.d.comb += [log_k.i.valid.eq(log_energy.i.valid), log_k.i.payload.eq(self.k)]
        wait = self._logs_latency - 1
        arrived = stages.delayed(log_energy.o.valid, wait - log_energy.latency, reset=True)
        level = stages.delayed(log_energy.o.payload, wait - log_energy.latency)
        k_level = stages.delayed(log_k.o.payload, wait - log_k.latency)

        # One bit to spare: the median can pass the highest level by a step.
        median = Signal(len(level) + self._median_fraction_bits + 1, reset_less=True)
        layout = data.StructLayout({"median": len(median), "readiness": READINESS})
        m.submodules.states = states = ChannelState(layout, self._slots, self._pipelined)
        m.d.comb += states.read.eq(arrived)
        held_level = Signal.like(level, reset_less=True)
        over_k = Signal(signed(len(level) + 2), reset_less=True)
        with stages.when(arrived):
            m.d[stages.domain] += [
                held_level.eq(level),
                over_k.eq(level + K_FRACTION_BITS * OCTAVE - k_level),
            ]

        fetched = stages.delayed(arrived, 1, reset=True)
        whole = states.old.median[self._median_fraction_bits :]
        floor = self._median_floor >> self._median_fraction_bits
        readiness = READINESS(Mux(states.fresh, 0, states.old.readiness))
        stage, rises, over = readiness.stage, Signal(reset_less=True), Signal(reset_less=True)
        listening = (stage >= DEAF_PERIODS) & (stage <= WARM_PERIODS)
        muted = stages.delayed(self.muted | self.stuck, self._logs_latency + 1, reset=True)
        barred = stages.delayed(energy[-1] | self.doubtful, self._logs_latency + 1, name="barred")
        with stages.when(fetched):
            m.d[stages.domain] += [
                median.eq(Mux(states.fresh, self._median_floor, states.old.median)),
                rises.eq(Mux(states.fresh, held_level > floor, held_level > whole)),
                over.eq(~(barred | muted) & (over_k > whole)),
                self.o.payload.listening.eq(listening),
            ]
        m.d.comb += self.o.payload.above.eq(over & self.o.payload.listening)
        m.d[stages.domain] += self.o.valid.eq(fetched)
        m.d[stages.domain] += self.o.payload.centre.eq(
            stages.delayed(self.i.payload.centre, self.latency - 1)
        )

        up, down = (self._step(stages, stage, muted | (stage == SILENT), sign) for sign in (1, -1))
        moved = Signal(signed(len(median) + 1), reset_less=True)
        with stages.when(self.o.valid):
            m.d[stages.domain] += moved.eq(median + Mux(rises, up, down))
        m.d.comb += [
            states.write.eq(stages.delayed(self.o.valid, 1, reset=True)),
            states.new.median.eq(Mux(moved < self._median_floor, self._median_floor, moved)),
        ]

        m.submodules.readiness = judge = Readiness()
        m.d[stages.domain] += judge.old.eq(readiness)
        ends = period_ends(m, fetched, self._slots, self._warm_up_period, self._pipelined)
        m.d.comb += judge.ends.eq(ends)
        m.d[stages.domain] += states.new.readiness.eq(judge.new)
        if self._guarded:
            faint = floor + FAINT_OCTAVES * OCTAVE
            m.d[stages.domain] += [judge.faint.eq(held_level <= faint), judge.muted.eq(muted)]
            m.d[stages.domain] += self.faulty.eq(judge.stuck | (judge.old.stage == SILENT))
            m.d.comb += [
                judge.stuck.eq(stages.delayed(self.stuck, self._logs_latency + 2, reset=True)),
                judge.over.eq(over),
                judge.lively.eq(median[self._median_fraction_bits :] > faint + OCTAVE),
            ]
        return m

    def _step(self, stages: Stages, periods: Any, muted: Any, sign: int) -> Signal:
        """How far the median moves, a clock later."""
        step: Any = sign * self._median_step
        for end, gear in reversed(GEARS):
            step = Mux(periods < end, sign * self._median_step << gear, step)
        return stages.delayed(Mux(muted, 0, step), 1, name="up" if sign > 0 else "down")

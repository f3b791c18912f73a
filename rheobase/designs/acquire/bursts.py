"""The paper's burst experiment: how long `acquire` lasts before it first loses a record."""

from typing import Any, NamedTuple

import numpy as np
from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In
from numpy.typing import NDArray

from ...gateware.instrument import join
from ...simulator.compiled import CompiledSimulation
from ...simulator.pulses import pulse_levels
from ...spec.acquire import CLOCK_HZ, RECORD_BYTES, START, AcquireParameters
from .harness import Harness, check_rules

TICK_CLOCKS = 20
OUTBOUND_CLOCKS, INBOUND_CLOCKS = 6, 10  # a byte
UART_BYTES = 2  # the published system's JTAG UART queues so many toward the host
FRAME_CLOCKS, FRAME_SPREAD = 60, 0.1  # of input 0

_FRAME = (0x0F, 0x12, 0x34)  # one request fills all four channels
_FRAMES_AHEAD = 64
_PULSE_CLOCKS = 4
_RESET_CLOCKS = 4
_FIRST_BLOCK, _LONGEST_BLOCK = 1 << 10, 1 << 20


def burst_parameters(arbiter: str) -> AcquireParameters:
    return AcquireParameters(
        arbiter=arbiter,
        tick_us=TICK_CLOCKS * 1e6 / CLOCK_HZ,
        link_bytes_per_s=CLOCK_HZ // OUTBOUND_CLOCKS,
        calibration_ms=0.001,
    )


def mean_gap(p: AcquireParameters, clocks_per_record: float) -> float:
    """The mean clocks between one random input's events, for so many between records."""
    silent = (1 - TICK_CLOCKS / clocks_per_record) / (1 - TICK_CLOCKS / FRAME_CLOCKS)
    return TICK_CLOCKS / (1 - silent ** (1 / (p.inputs - 1)))


class Trial(NamedTuple):
    """`cause` is "serializer", "ring full", or None if nothing was lost in those `clocks`."""

    clocks: int
    cause: str | None
    ring_peak: int


class _Resettable(wiring.Component):
    reset: Signal

    def __init__(self, inner: wiring.Component) -> None:
        self._inner = inner
        super().__init__({**inner.signature.members, "reset": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.inner = ResetInserter(self.reset)(self._inner)
        for name, member in self._inner.signature.members.items():
            join(m, member, getattr(self._inner, name), getattr(self, name))
        return m


class BurstTrials:
    """One compiled circuit, reset for each trial. The host sends a frame for each one used."""

    def __init__(self, p: AcquireParameters, random: np.random.Generator) -> None:
        self._p, self._random = p, random
        watch = ["starting", "dropped", "record_level", "device__faults"]
        bench = _Resettable(Harness(p, INBOUND_CLOCKS, UART_BYTES))
        self.simulation = CompiledSimulation(bench, watch=watch, clock_hz=p.clock)

    def run(self, gap: float, most_clocks: int) -> Trial:
        """From reset to the first loss, with `gap` as from `mean_gap`."""
        simulation, origin = self.simulation, self._start()
        coming = [self._random.uniform(0, FRAME_CLOCKS, 1)]
        coming += [self._gaps(n, gap, 1) - TICK_CLOCKS for n in range(1, self._p.inputs)]
        done, block, peak, level = 0, _FIRST_BLOCK, 0, 0
        while done < most_clocks:
            end = min(done + block, most_clocks)
            trains = []
            for n in range(self._p.inputs):
                while coming[n][-1] < end:
                    later = np.cumsum(self._gaps(n, gap, block // FRAME_CLOCKS + 1))
                    coming[n] = np.append(coming[n], coming[n][-1] + later)
                due = np.searchsorted(coming[n], end)
                trains.append(origin + coming[n][:due].astype(np.int64))
                coming[n] = coming[n][due:]
            self._play(trains)
            lost = simulation.run(end - done, until="dropped")
            check_rules(simulation)
            simulation.take("from_board")
            levels = np.append(level, simulation.take("record_level").values)
            peak, level = max(peak, int(levels.max())), levels[-1]
            if lost:
                full = level > self._p.ring_bytes - RECORD_BYTES
                return Trial(simulation.cycle - origin, "ring full" if full else "serializer", peak)
            done, block = end, min(2 * block, _LONGEST_BLOCK)
        return Trial(done, None, peak)

    def _start(self) -> int:
        simulation = self.simulation
        for name in ("inputs", "to_board"):
            simulation.clear(name)
        simulation.drive("inputs", 0)
        simulation.drive("reset", [1, 0], simulation.cycle + np.array([0, _RESET_CLOCKS]))
        simulation.run(_RESET_CLOCKS + int(self._random.integers(8)))  # any phase of the timetable
        simulation.send("to_board", [*_FRAME * _FRAMES_AHEAD, START])
        simulation.run(_LONGEST_BLOCK, until="starting")
        simulation.take("record_level")
        self._held = np.empty((2, 0), np.int64)
        return simulation.cycle

    def _gaps(self, input: int, gap: float, count: int) -> NDArray[np.float64]:
        if input == 0:
            return self._random.normal(FRAME_CLOCKS, FRAME_SPREAD * FRAME_CLOCKS, count)
        return TICK_CLOCKS + self._random.exponential(gap - TICK_CLOCKS, count)

    def _play(self, trains: list[NDArray[np.int64]]) -> None:
        simulation = self.simulation
        pins = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        # Pulses that straddle the block's start are planned again with the new ones.
        pulses = np.hstack([self._held, [np.concatenate(trains), pins]])
        pulses = self._held = pulses[:, pulses[0] + _PULSE_CLOCKS >= simulation.cycle]
        cycles, levels = pulse_levels(pulses[0], pulses[1], _PULSE_CLOCKS)
        simulation.clear("inputs")
        simulation.drive("inputs", levels, cycles)
        frames = np.tile(_FRAME, len(trains[0]))
        simulation.send("to_board", frames, np.repeat(trains[0], len(_FRAME)))

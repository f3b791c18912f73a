"""A spike train played through `pll`, or through its model."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...gateware.pll import Pll, PllInstrument
from ...gateware.streams import EVENT
from ...host.link.ledger import DEVICE_EVENT
from ...model.pll import Loops, read_out, scores_of
from ...simulator.backends import Runner
from ...simulator.emulator import EmulatedBoard, SerialBench
from ...simulator.pulses import PinFeed, pulse_levels
from ...spec.link import Kind
from ...spec.pll import READ_OUT_ROUND_TICKS, SETTLING_TICKS, VERDICT_BITS, PllParameters

Integers = NDArray[np.int64]

_SLOWEST_CLOCK_HZ = 100_000  # that the parameters allow


class Played(NamedTuple):
    events: NDArray[np.void]  # as `DEVICE_EVENT`
    scores: Integers  # window by loop
    oscillators: Integers  # a tick and a loop in each row, if they were asked for


def to_ticks(times_s: ArrayLike, tick_hz: int) -> Integers:
    """The ticks that have a spike. A time on a tick's edge is not let slip into the one before."""
    return np.unique(np.floor(np.asarray(times_s) * tick_hz + 1e-4).astype(np.int64))


def back_to_back(parameters: PllParameters) -> PllParameters:
    """The same bank with no idle clocks, and one circuit for all windows of one width."""
    p = parameters
    period = max(p.loops, math.ceil(_SLOWEST_CLOCK_HZ / p.tick_hz))
    return replace(p, clock_hz=period * p.tick_hz, window_s=(2**p.window_bits - 1) / p.tick_hz)


def play(
    parameters: PllParameters,
    spikes: Integers,
    ticks: int,
    runner: Runner,
    *,
    oscillators: bool = False,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Played:
    """Run `ticks` with a spike in each of `spikes`, and wait for the whole windows' readings."""
    if not runner.runs_circuit:
        return _play_model(parameters, spikes, ticks, oscillators, progress)
    p = back_to_back(parameters)
    period = p.clock // p.tick_hz
    simulation = runner.start(Pll(p), clock_hz=p.clock, watch=())
    simulation.drive("window", parameters.window_ticks)
    simulation.send("spikes", dict.fromkeys(EVENT.members, 0 * spikes), 1 + spikes * period)
    cycles = (ticks + p.read_out_ticks + 1) * period
    fired = [np.empty((0, 2), np.int64)]
    while simulation.cycle < cycles:
        simulation.run(min(runner.backend.stride, cycles - simulation.cycle))
        when, loops = simulation.take("oscillators")
        if oscillators:
            fired.append(np.c_[(when - loops) // period - 1, loops])
        progress(simulation.cycle / cycles)
    events = simulation.take("events").values.astype(DEVICE_EVENT)
    scores = simulation.take("scores").values["score"]
    scores = scores[: ticks // parameters.window_ticks * p.loops].reshape(-1, p.loops)
    every = np.concatenate(fired)
    return Played(events, scores, every[every[:, 0] < ticks])


def _play_model(
    p: PllParameters,
    spikes: Integers,
    ticks: int,
    oscillators: bool,
    progress: Callable[[float], None],
) -> Played:
    spiking, length = set(spikes.tolist()), p.window_ticks
    events = [(tick, 0, 0, Kind.SPIKE) for tick in spikes.tolist()]
    scores, fired = [], []
    for start in range(0, ticks, length):
        loops, counts, counted = Loops(p), np.zeros((2, p.loops), np.int64), 0
        for tick in range(start, min(start + length, ticks)):
            encoded = loops.step(tick in spiking)
            if tick == start + length - 1:  # it goes to starting the loops anew
                encoded, loops.fired = 0 * encoded, 0 * loops.fired
            if tick - start >= SETTLING_TICKS:
                counts, counted = counts + encoded, counted + (tick in spiking)
            if oscillators:
                fired += [(tick, loop) for loop in np.flatnonzero(loops.fired)]
            if tick % SETTLING_TICKS == 0:
                progress(tick / ticks)
        if start + length <= ticks:
            scores.append(scores_of(p, counts))
            for rank, reading in enumerate(read_out(p, counts, length - SETTLING_TICKS, counted)):
                stamp = start + length + p.read_out_ticks - rank * READ_OUT_ROUND_TICKS
                unit = rank << VERDICT_BITS | reading.verdict
                events.append((stamp, reading.frequency, unit, Kind.TONE))
    events.sort(key=lambda event: (event[0], event[3] == Kind.SPIKE))
    return Played(
        np.array(events, DEVICE_EVENT),
        np.array(scores, np.int64).reshape(-1, p.loops),
        np.array(fired, np.int64).reshape(-1, 2),
    )


def pll_board(parameters: PllParameters, spikes: Integers) -> EmulatedBoard:
    """The instrument, with a pulse on its pin in the middle of each tick of `spikes`."""
    p = parameters
    period = p.clock / p.tick_hz
    levels = pulse_levels(np.rint((spikes + 0.5) * period), 0, max(2, round(period / 4)))
    return EmulatedBoard(SerialBench(PllInstrument(p)), PinFeed("pins__pulse", levels))

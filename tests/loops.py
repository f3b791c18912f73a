"""Small loops, signals for them, and what their pins should do."""

import numpy as np

from rheobase.host.triggers import TriggerPairs
from rheobase.model.loop import LoopModel
from rheobase.simulator.sampled import CoreProcessor, ModelProcessor
from rheobase.spec.link import Kind

RATE_HZ = 10_000
SMALL = {"channels": 3, "rate_hz": RATE_HZ, "units": 3, "outputs": 2, "depth": 4}
# Two outputs that differ in everything, and units that share them.
BUSY = SMALL | {"k": 4, "count": [1, 2, 0, 2, 1, 1, 3, 1, 1], "window_ms": [30, 10, 20]}
BUSY |= {"route": [0, 1, 1, 1, 0, 0, 0, 1, 0], "delay_ms": [0, 1.5], "pulses": [1, 3]}
BUSY |= {"phase_us": [200, 100], "gap_us": [100, 0], "period_ms": [5, 0.4], "rest_ms": [8, 0]}
BUSY |= {"blank_ms": 0.5}

SPIKE = np.array([-100, -600, -1000, -500, 200, 350, 200, 50])


def spiking(frames, channels, starts, seed=0):
    """Noise of 20 counts, with a spike on every channel at each of `starts`."""
    signal = np.random.default_rng(seed).normal(0, 20, (frames, channels)).astype(np.int64)
    for start in starts:
        signal[start : start + len(SPIKE)] += SPIKE[:, None]
    return signal


def played(processor, frames, cuts=()):
    """The spikes, and the triggers as cause, channel, unit, rise or None, and outcome."""
    found = [*map(processor.feed, np.split(frames, cuts)), processor.finish()]
    spikes = np.concatenate(found)[["sample", "channel", "unit"]].tolist()
    triggers = TriggerPairs(1).take(processor.others, lambda events: events).tolist()
    rows = [
        (int(t), c, u, int(at) if k == Kind.STIMULUS else None, k)
        for t, c, u, at, k, *_ in triggers
    ]
    return spikes, sorted(rows, key=lambda row: row[:3])


def pin_levels(p, triggers, frames):
    """The words on `phase1` and on `phase2` in each frame, for the reported stimuli."""
    levels, trains, routes = np.zeros((2, frames), np.int64), p.trains, p.routes
    for _, channel, unit, rise, _ in triggers:
        train = trains[output := routes[channel * p.counted_units + unit]]
        for start in [] if rise is None else rise + train.period * np.arange(train.pulses):
            for pin, first in enumerate((start, start + train.phase + train.gap)):
                levels[pin, first : first + train.phase] |= 1 << output
    return levels


def level_at(trace, cycles):
    return trace.values[np.searchsorted(trace.cycles, cycles, "right") - 1]


WATCHED = ("idle", "dropped")


def armed_circuit(simulation, p, *, armed=True):
    processor = CoreProcessor(simulation, p)
    processor.write("armed", int(armed))
    return processor


def modelled(p, *, armed=True):
    return ModelProcessor(LoopModel(p, armed=armed), p)

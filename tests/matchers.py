"""A small matcher, units for it that no training made, and their signal."""

import numpy as np

from rheobase.designs.matcher import DESIGN as MATCHER
from rheobase.designs.matcher.loop import DESIGN as LOOP
from rheobase.model.matcher import FrontModel
from rheobase.simulator.compiled import CompiledSimulation
from rheobase.simulator.sampled import CoreProcessor, ModelProcessor
from rheobase.spec.matcher import SCORE_SHIFT, UNKNOWN, MatcherParameters
from rheobase.spec.templates import Templates, Unit
from tests.bench import elaborated_once

RATE_HZ, NOISE = 16_000, 20
SMALL = {"channels": 3, "rate_hz": RATE_HZ, "units": 3, "sites": 2, "rivals": 2, "after_ms": 0.5}
P = MatcherParameters(**SMALL)

_SHAPE = np.array([20, -150, -600, -350, 80, 220, 150, 50])
PEAK = 2
# Unit 1 is unit 0 at half the size, so only the contest tells them apart.
SPIKES = np.einsum("uc,t->utc", [[1, 0.6, 0], [0.5, 0.3, 0], [0, 0, -0.7]], _SHAPE).astype(int)


def signal(frames, spikes, seed=0, sizes=None):
    """Noise, with a spike for each (frame, unit)."""
    samples = np.random.default_rng(seed).normal(0, NOISE, (frames, 3))
    for n, (frame, unit) in enumerate(spikes):
        size = 1 if sizes is None else sizes[n]
        samples[frame - PEAK : frame - PEAK + len(_SHAPE)] += size * SPIKES[unit]
    return np.rint(samples).astype(np.int64)


def in_turn(frames, apart=200):
    return [(frame, n % 3) for n, frame in enumerate(range(apart, frames - 60, apart))]


def templates(p=P, rate_hz=RATE_HZ / 600):
    """Plain matched filters: w = t, and the bias is half of w·t."""
    units = []
    for number, (channels, rivals) in enumerate([([0, 1], [1]), ([0, 1], [0]), ([2], [])]):
        clean = np.pad(SPIKES[number], ((100 - PEAK, 100), (0, 0)))
        end = 100 + p.after_frames
        weights = FrontModel(p).feed(clean).filtered[end - p.taps : end, channels].T
        bias = int((weights**2).sum() >> SCORE_SHIFT + 1)
        facts = {"found": True, "trusted": number != 1, "rate_hz": rate_hz, "score": bias}
        scoring = {"bias": bias, "ceiling": UNKNOWN, "weights": weights.tolist()}
        units.append(Unit(ids=str(number), channels=channels, rivals=rivals, **facts, **scoring))
    noise = FrontModel(p).feed(signal(8000, [])).filtered.std(axis=0).tolist()
    known = {"rate_hz": RATE_HZ, "gain": 1, "unit": "", "channels": [0, 1, 2], "noise": noise}
    return Templates(units=units, artefact=2000, **known).trained_with(p)


def loaded(processor, p, **changes):
    for name, value in (templates().registers(p, range(p.channels)) | changes).items():
        processor.write(name, value)
    return processor


def design_of(p):
    return MATCHER if type(p) is MatcherParameters else LOOP


def circuit(p=P, watch=()):
    with elaborated_once(p):
        core = design_of(p).make_circuit(p)
        return CoreProcessor(CompiledSimulation(core, watch=["idle", *watch]), p)


def model(p=P):
    return ModelProcessor(design_of(p).make_model(p), p)


def found(processor, frames, cuts=()):
    """Each event as sample, channel and unit."""
    events = np.concatenate([*map(processor.feed, np.split(frames, cuts)), processor.finish()])
    return events[["sample", "channel", "unit"]].tolist()

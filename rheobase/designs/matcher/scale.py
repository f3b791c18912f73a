"""Templates hold at one scale, so the matcher's input is never fitted channel by channel."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.recordings.digitize import Digitized
from ...host.recordings.recording import spans
from ...model.matcher import FrontModel
from ...run.sampled import columns_for
from ...spec import rhd2000
from ...spec.matcher import MatcherParameters

_HEADROOM = 4  # for a later recording's larger swings
_NOISE_STRETCHES, _NOISE_FRAMES = 8, 4096
_MEDIAN_OF_SIGMA = 0.6745  # of the size of Gaussian noise


def usual_gain(signal: Digitized) -> float:
    """A board's own counts, if the recording's unit or its whole numbers tell them.

    Otherwise a power of two that leaves room, so that like recordings mostly get the same.
    """
    recording, bits = signal.recording, signal.bits
    if recording.circuit_count and recording.circuit_count[0] == bits:
        return 1 / recording.circuit_count[1]
    if recording.unit == "µV":
        return 2.0 ** (bits - rhd2000.SAMPLE_BITS) / rhd2000.COUNT_UV
    extremes = np.array([signal.survey.low, signal.survey.high])
    first = np.nan_to_num(
        recording.read(*next(spans(0, recording.frames, len(recording.channels))))
    )
    whole = first.any() and (first == np.rint(first)).all()
    if whole and np.nanmax(extremes) - np.nanmin(extremes) < 2**bits:
        return 1
    peak = float(np.nanmax(abs(extremes - signal.survey.level))) or 1
    return 2.0 ** math.floor(math.log2(2 ** (bits - 1) / _HEADROOM / peak))


def at_gain(signal: Digitized, gain: float) -> Digitized:
    """With one gain for every channel. Offsets are removed only if the signal would clip."""
    survey, rail = signal.survey, 2 ** (signal.bits - 1)
    extremes = np.rint(gain * np.array([survey.low, survey.high]))
    clips = (extremes < -rail).any() or (extremes >= rail).any()
    offset = (
        np.rint(gain * np.nan_to_num(survey.level)) / gain
        if clips
        else np.zeros_like(signal.offset)
    )
    return replace(signal, offset=offset, gain=np.full_like(signal.gain, gain))


def noise_of(signal: Digitized, parameters: MatcherParameters) -> NDArray[np.float64]:
    """Each channel's σ in the spike band, in filtered counts, from stretches all through it."""
    frames = signal.recording.frames
    own: dict[str, Any] = {"channels": len(signal.gain)}
    if parameters.referenced:
        groups = parameters.channel_groups
        own["group"] = [groups[each] for each in columns_for(signal.recording, len(groups))]
    p = MatcherParameters.from_known(parameters.as_dict() | own)
    starts = np.linspace(0, max(frames - _NOISE_FRAMES, 0), _NOISE_STRETCHES).astype(int).tolist()
    blocks = (signal.read(at, min(at + _NOISE_FRAMES, frames)) for at in starts)
    sizes = [np.median(abs(FrontModel(p).feed(each).filtered), axis=0) for each in blocks]
    return np.median(sizes, axis=0) / _MEDIAN_OF_SIGMA

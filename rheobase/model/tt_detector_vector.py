"""A short input that tells every bit of the chip's settings apart, with the model's answer."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import product
from typing import NamedTuple

from ..spec import tt_detector as spec
from .tt_detector import TTDetectorModel

_TAIL = [0] * 8  # the filter comes to rest
_BUZZ = [0, 120, 0, -120]


class Step(NamedTuple):
    """One slot. `word`, if any, is sent during it and is in force from the next.

    `pulse` is the pin's level once the slot has ended, so it is of the next slot's channel.
    """

    sample: int
    word: int | None
    pulse: int
    negative: int


def settings_vector(parameters: spec.TTDetectorParameters) -> list[Step]:
    """`settings_probes` on the last channel, and on each of the others a little later."""
    samples, words = settings_probes(parameters)
    return at_the_pins(parameters, staggered(samples, parameters.channels), words)


def staggered(samples: Sequence[int], channels: int) -> list[tuple[int, ...]]:
    """Frames in which each channel has the next one's samples, inverted and three frames late."""
    columns = [list(samples)]
    while len(columns) < channels:
        columns.insert(0, [0, 0, 0, *(min(-x, 127) for x in columns[0])][: len(samples)])
    return list(zip(*columns, strict=True))


def at_the_pins(
    parameters: spec.TTDetectorParameters,
    frames: Sequence[Sequence[int]],
    words: Mapping[int, int],
) -> list[Step]:
    """The model's answer for each slot. `words` are in force after the frames of those numbers."""
    models = [TTDetectorModel(parameters) for _ in range(parameters.channels)]
    pulses, steps = [0] * (len(models) - 1), []
    for number, frame in enumerate(frames):
        for model, sample in zip(models, frame, strict=True):
            result = model.step(sample)
            pulses.append(int(result.spike))
            word = words.get(number) if model is models[-1] else None
            steps.append(Step(sample, word, pulses[len(steps)], int(result.filtered < 0)))
            if number in words:
                model.write(words[number])
    return steps


def settings_probes(parameters: spec.TTDetectorParameters) -> tuple[list[int], dict[int, int]]:
    """Probes just under and over the threshold after reset and for each bit of k, then R's bits.

    Gives the samples, and the word that follows each of some.
    """
    model, played, words = TTDetectorModel(parameters), [], {}

    def play(samples: list[int], word: int | None = None) -> None:
        model.detect(samples)
        played.extend(samples)
        if word is not None:
            words[len(played) - 1] = word
            model.write(word)

    def probe(k: int) -> None:
        for band in (k - 1, k):
            play(_blip(model, band))

    play([0] * spec.WARM_UP_SAMPLES)
    play([0], spec.spi_word(0, 1) if parameters.k == 0 else None)
    if parameters.k:
        probe(parameters.k)
        play([0] * (parameters.refractory or spec.DEFAULT_REFRACTORY))
    for k in (1, 2, 4, 8):
        play([0], spec.spi_word(k, 1))
        probe(k)
    for length in (0x55, 0xAA):
        play([0], spec.spi_word(1, length))
        play(_BUZZ + [0] * (length - 8))
        play([0], spec.spi_word(1, 1))
        play(_BUZZ * 2 + _TAIL)
    return played, words


def _blip(model: TTDetectorModel, k: int) -> list[int]:
    """Samples whose energy is above the threshold for `k`, and not above that for `k` + 1."""
    for first, second in product(range(-1, -14, -1), range(-8, 9)):
        samples, trial = [first, second, *_TAIL], deepcopy(model)
        ratio = max(each.energy / each.level**2 for each in map(trial.step, samples))
        if k < ratio <= k + 1:
            return samples
    raise AssertionError(f"no probe lies just above k = {k}")

"""A short input that tells every bit of the chip's settings apart, with the model's answer."""

from copy import deepcopy
from itertools import product
from typing import NamedTuple

from ..spec import tt_detector as spec
from .tt_detector import TTDetectorModel

_TAIL = [0] * 8  # the filter comes to rest
_BUZZ = [0, 120, 0, -120]


class Step(NamedTuple):
    """One sample period. `word`, if any, is sent during it and is in force from the next."""

    sample: int
    word: int | None
    pulse: int
    negative: int


def settings_vector(parameters: spec.TTDetectorParameters) -> list[Step]:
    """Probes just under and over the threshold after reset and for each bit of k, then R's bits."""
    model, steps = TTDetectorModel(parameters), []

    def play(samples: list[int], word: int | None = None) -> None:
        for sample in samples:
            result = model.step(sample)
            steps.append(Step(sample, word, int(result.spike), int(result.filtered < 0)))
        if word is not None:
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
    return steps


def _blip(model: TTDetectorModel, k: int) -> list[int]:
    """Samples whose energy is above the threshold for `k`, and not above that for `k` + 1."""
    for first, second in product(range(-1, -14, -1), range(-8, 9)):
        samples, trial = [first, second, *_TAIL], deepcopy(model)
        ratio = max(each.energy / each.level**2 for each in map(trial.step, samples))
        if k < ratio <= k + 1:
            return samples
    raise AssertionError(f"no probe lies just above k = {k}")

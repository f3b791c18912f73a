"""The reference for a detector that a stimulus blanks."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.detector import DetectorParameters, SpikeBandParameters
from ..spec.link import Kind
from .core import CoreModel, read_each
from .detector import DetectorModel, Flags, Integers
from .due_events import DUE_EVENT, DueEvents
from .reference import ReferenceModel


class BlankingModel:
    """Which frames are muted: the blanked ones, and `resume_frames` after them.

    The last muted frame becomes the mean of those that followed the blanking.
    """

    def __init__(self, parameters: SpikeBandParameters, channels: int) -> None:
        self._resume = resume = parameters.resume_frames
        self._past = np.zeros((resume, channels), np.int64)
        self._past_blank = np.zeros(resume, bool)

    def feed(self, frames: ArrayLike, blank: ArrayLike) -> tuple[Integers, Flags]:
        resume, result = self._resume, np.array(frames, np.int64)
        count = len(result)
        samples = np.concatenate([self._past, result])
        blanks = np.concatenate([self._past_blank, np.broadcast_to(np.asarray(blank, bool), count)])
        self._past, self._past_blank = samples[count:], blanks[count:]
        recent: NDArray[np.bool_] = np.any([blanks[n : n + count] for n in range(1, resume + 1)], 0)
        for n in np.flatnonzero(blanks[:count] & ~recent):
            result[n] = samples[n + 1 : n + 1 + resume].sum(0) // resume
        return result, recent | blanks[:count]


class Detected(NamedTuple):
    """A channel's block: its spikes' frames, its spike band, and where that is muted or stuck."""

    spikes: Integers
    filtered: Integers
    unused: Flags


class DetectorsModel(CoreModel):
    """The base of a model with a detector on every channel. `detectors` hold the registers."""

    def __init__(self, parameters: DetectorParameters, channels: int | None = None) -> None:
        channels = channels or parameters.channels
        self.detectors = [DetectorModel(parameters) for _ in range(channels)]
        self._blanking = BlankingModel(parameters, channels)
        self._reference = ReferenceModel.of(parameters) if parameters.referenced else None

    def read(self, name: str) -> ArrayLike | None:
        if name == "group" and self._reference:
            return self._reference.group
        return read_each(self.detectors, name)

    def write(self, name: str, values: NDArray[Any]) -> None:
        if name == "enable":
            for detector, value in zip(self.detectors, values, strict=True):
                detector.enable = bool(value)
        elif name == "group" and self._reference:
            self._reference.group[:] = values
        else:
            super().write(name, values)

    def _detect(self, frames: ArrayLike, blank: ArrayLike) -> Iterator[Detected]:
        """Each channel's in turn."""
        samples, muted = self._blanking.feed(frames, blank)
        columns = list(zip(self.detectors, samples.T, strict=True))
        bands: Iterable[Integers] = (each.filter(own, muted) for each, own in columns)
        verdicts = [each.guard.judge(own, muted) for each, own in columns]
        if self._reference:
            stuck, doubtful = np.transpose(verdicts, (1, 2, 0))
            enable = [each.enable for each in self.detectors]
            bands = self._reference.run(np.transpose([*bands]), stuck, doubtful, enable).T
        for detector, band, verdict in zip(self.detectors, bands, verdicts, strict=True):
            spikes = detector.decide(*detector.energy(band), muted, verdict)
            yield Detected(spikes, band, muted | verdict.stuck)


class BlankedDetectorModel(DetectorsModel):
    """Every channel from reset on, in blocks of any length."""

    def feed(self, frames: ArrayLike, blank: ArrayLike = False) -> DueEvents:
        """The spikes in these frames. `blank` is one flag, or one a frame."""
        spikes = [
            (time, time, channel, 0, Kind.SPIKE)
            for channel, detected in enumerate(self._detect(frames, blank))
            for time in detected.spikes.tolist()
        ]
        return np.array(sorted(spikes), DUE_EVENT)

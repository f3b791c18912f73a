"""The reference for a detector that a stimulus blanks."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.detector import DetectorParameters, SpikeBandParameters
from ..spec.link import Kind
from .core import CoreModel, read_each
from .detector import DetectorModel, Flags, Integers
from .due_events import DUE_EVENT, DueEvents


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


class BlankedDetectorModel(CoreModel):
    """Every channel from reset on, in blocks of any length. `detectors` hold the registers."""

    def __init__(self, parameters: DetectorParameters, channels: int | None = None) -> None:
        channels = channels or parameters.channels
        self.detectors = [DetectorModel(parameters) for _ in range(channels)]
        self._blanking = BlankingModel(parameters, channels)

    def feed(self, frames: ArrayLike, blank: ArrayLike = False) -> DueEvents:
        """The spikes in these frames. `blank` is one flag, or one a frame."""
        samples, muted = self._blanking.feed(frames, blank)
        spikes = [
            (time, time, channel, 0, Kind.SPIKE)
            for channel, detector in enumerate(self.detectors)
            for time in detector.detect(samples[:, channel], muted).tolist()
        ]
        return np.array(sorted(spikes), DUE_EVENT)

    def read(self, name: str) -> ArrayLike | None:
        return read_each(self.detectors, name)

"""The reference for `sorter`."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import sorter as spec
from ..spec.link import Kind
from .blanked_detector import Detected, DetectorsModel
from .clusters import ClustersModel
from .detector import BandPassModel, Flags, Integers
from .due_events import DUE_EVENT, DueEvents
from .wavelet import approximation


class AlignmentModel:
    """One channel's peaks. It follows the highest recent sample, and a detection pins it down.

    Without a detection, the highest is given up after `search_before` frames. With one, it can be
    outdone for `search_after` frames, and it is the peak once `after_peak` frames have followed it.
    """

    def __init__(self, parameters: spec.SorterParameters) -> None:
        self._p = parameters
        self.overlapped = self.interrupted = 0
        self._height, self._peak = 0, -parameters.window
        self._detected: int | None = None

    def feed(self, first: int, shapes: Integers, spikes: Integers, muted: Flags) -> list[int]:
        """The frames in which a window ends. The block starts at frame `first`."""
        p, detections, ends = self._p, set(spikes.tolist()), []
        before, after, tail = p.search_before, p.search_after, p.after_peak
        heights = shapes if p.peak == "positive" else -shapes
        for n, (height, mute) in enumerate(
            zip(heights.tolist(), muted.tolist(), strict=True), first
        ):
            if mute and self._detected is not None:
                self._detected, self.interrupted = None, self.interrupted + 1
            if self._detected is None:
                if mute or height > self._height or n - self._peak > before:
                    self._height, self._peak = height, n
                self._detected = n if n in detections else None
                continue
            self.overlapped += n in detections
            if height > self._height and n - self._detected <= after:
                self._height, self._peak = height, n
            elif n - self._peak == tail:
                self._detected = None
                ends.append(n)
        return ends


class NoiseModel:
    """One channel's running median of the size of a sum of 2^level samples.

    Such a sum is a feature of the Haar wavelet, and has about the spread of a Symlet's.
    """

    def __init__(self, parameters: spec.SorterParameters) -> None:
        self._p = parameters
        self._median, self._noted = 2**spec.NOISE_SHIFT, 0
        self._sum, self._spoiled = 0, False

    def feed(self, first: int, shapes: Integers, muted: Flags) -> list[int]:
        """For each frame, the norm of the noise as it was last noted."""
        p, norms = self._p, []
        length, history, gain = 2**p.level, p.history_frames, p.noise_gain
        for n, (shape, mute) in enumerate(zip(shapes.tolist(), muted.tolist(), strict=True), first):
            if n % history == 0:
                self._noted = (self._median >> spec.NOISE_SHIFT) * gain >> spec.NOISE_GAIN_BITS
            norms.append(self._noted)
            self._sum, self._spoiled = self._sum + shape, self._spoiled or mute
            if (n + 1) % length == 0:
                if not self._spoiled:
                    self._update(abs(self._sum), n // length)
                self._sum, self._spoiled = 0, False
        return norms

    def _update(self, size: int, count: int) -> None:
        shift = next((shift for end, shift in spec.NOISE_GEARS if count < end), spec.NOISE_SHIFT)
        step = self._median >> shift
        self._median += step + 1 if size > self._median >> spec.NOISE_SHIFT else -step


class _Spike(NamedTuple):
    end: int
    channel: int
    window: Integers
    noise: int


class SorterModel(DetectorsModel):
    """Every channel from reset on, in blocks of any length.

    `detectors` and `clusters` hold each channel's registers. In each frame, the spikes whose
    windows end join one queue in order of channel, and then `spikes_per_frame` leave it, sorted.
    """

    def __init__(self, parameters: spec.SorterParameters, channels: int | None = None) -> None:
        self._p = p = parameters
        super().__init__(p, channels)
        each = range(len(self.detectors))
        self.clusters = [ClustersModel(p) for _ in each]
        self.noises = [NoiseModel(p) for _ in each]
        second = p.second_filter
        self._filters = [BandPassModel(second) for _ in each]
        self._alignments = [AlignmentModel(p) for _ in each]
        self._past = np.zeros((len(each), p.window), np.int64)
        self._queue: deque[_Spike] = deque()
        self._frames = self._turned_away = 0

    @property
    def lost(self) -> int:
        """Spikes that found the queue full, or their channel's last window unfinished."""
        return self._turned_away + sum(each.overlapped for each in self._alignments)

    @property
    def interrupted(self) -> int:
        """Spikes whose windows were cut short by blanking."""
        return sum(each.interrupted for each in self._alignments)

    def feed(self, frames: ArrayLike, blank: ArrayLike = False) -> DueEvents:
        """The events that are due in these frames. `blank` is one flag, or one a frame."""
        count = np.shape(frames)[0]
        ending: dict[int, list[_Spike]] = {}
        for channel, detected in enumerate(self._detect(frames, blank)):
            for spike in self._cut(channel, detected):
                ending.setdefault(spike.end, []).append(spike)

        p, events = self._p, []
        for frame in range(self._frames, self._frames + count):
            if spikes := ending.get(frame):
                room = p.queue_depth - len(self._queue)
                self._queue += spikes[:room]
                self._turned_away += len(spikes[room:])
            for _ in range(min(p.spikes_per_frame, len(self._queue))):
                events += self._sort(self._queue.popleft(), frame)
        self._frames += count
        return np.array(events, DUE_EVENT)

    def read(self, name: str) -> ArrayLike | None:
        if name == "means":
            return np.array([each.means for each in self.clusters]) / 2**spec.FRACTION_BITS
        if name == "sizes":
            return [each.sizes for each in self.clusters]
        return super().read(name)

    def write(self, name: str, values: NDArray[Any]) -> None:
        if name not in ("frozen", "sizes", "means"):
            return super().write(name, values)
        rows = values.reshape(len(self.clusters), -1)
        for clusters, row in zip(self.clusters, rows, strict=True):
            match name:
                case "frozen":
                    clusters.frozen = bool(row[0])
                case "sizes":
                    clusters.sizes[:] = row
                case "means":
                    clusters.means.flat[:] = np.rint(row * 2**spec.FRACTION_BITS)

    def _cut(self, channel: int, detected: Detected) -> list[_Spike]:
        (spikes, filtered, muted), first, window = detected, self._frames, self._p.window
        shapes = self._filters[channel].run(filtered, muted)
        noise = self.noises[channel].feed(first, shapes, muted)
        ends = self._alignments[channel].feed(first, shapes, spikes, muted)
        known = np.concatenate([self._past[channel], shapes])
        self._past[channel] = known[-window:]
        return [
            _Spike(end, channel, known[end - first + 1 :][:window].copy(), noise[end - first])
            for end in ends
        ]

    def _sort(self, spike: _Spike, due: int) -> list[tuple[int, ...]]:
        features = approximation(spike.window, self._p.level)
        unit, absorbed = self.clusters[spike.channel].sort(features, spike.noise)
        stamp = due, spike.end - self._p.after_peak, spike.channel
        merges = [] if absorbed is None else [(*stamp, absorbed, spec.MERGED + unit)]
        return [*merges, (*stamp, unit, Kind.SPIKE)]

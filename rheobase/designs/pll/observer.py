"""What `pll` makes of its readings."""

import numpy as np
from numpy.typing import NDArray

from ...run import Observer, Results, Run, Seen
from ...spec.pll import PllParameters
from .sections import tones_section
from .tones import FILE_NAME, HEADER, ToneLog


class ToneObserver(Observer[PllParameters]):
    """Also writes `frequencies.csv`. Only a simulation has the last window's `scores`."""

    def __init__(self, run: Run[PllParameters], scores: NDArray[np.int64] | None = None) -> None:
        super().__init__(run)
        self._tones, self._scores = ToneLog(run.parameters), scores if run.report else None
        self._readings = self.journal(FILE_NAME, HEADER)

    def take(self, arrived: NDArray[np.void]) -> None:
        super().take(arrived)
        self._readings.append(self._tones.take(arrived))

    def results(self, seen: Seen) -> Results:
        summary = {"frequencies_hz": self._tones.frequencies_hz}
        return Results(summary, [tones_section(self._tones, self._scores)], self._tones.warnings())

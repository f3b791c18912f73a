"""`mea` in a replay, as a circuit or as its model. Each ends with its channels' `counts`."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..gateware.mea import Mea
from ..host.events import Events, make_events, no_events
from ..model.mea import MeaModel
from ..spec.mea import USUAL_THRESHOLD, MeaParameters
from .backends import Runner
from .replay import Processor
from .sampled import CoreProcessor, access


class MeaCircuit(CoreProcessor):
    """The thresholds go in through the registers, so one compiled circuit serves them all."""

    counts: list[int]

    def __init__(self, parameters: MeaParameters, runner: Runner) -> None:
        p = replace(parameters, threshold=USUAL_THRESHOLD)
        super().__init__(runner.start(Mea(p), clock_hz=p.clock, watch=["idle"]), p)
        self._table, self._channels = p.registers(), np.arange(p.channels)
        thresholds = np.broadcast_to(parameters.threshold, p.channels)
        access(self.simulation, self._table["threshold"], self._channels, thresholds)

    def finish(self) -> Events:
        self.counts = access(self.simulation, self._table["count"], self._channels)
        if "lost" in self._table:
            (self.lost,) = access(self.simulation, self._table["lost"], 0)
        return no_events()


class MeaReference(Processor):
    counts: list[int]

    def __init__(self, parameters: MeaParameters) -> None:
        self._model = MeaModel(parameters)

    def feed(self, frames: NDArray[np.int64]) -> Events:
        samples, channels = self._model.detect(frames)
        return make_events(sample=samples, channel=channels)

    def finish(self) -> Events:
        self.counts = self._model.counts.tolist()
        return no_events()

"""`sorter` in a replay, as a circuit or as its model."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from ..host.clusters import Clusters
from ..host.events import Events, make_events, no_events
from ..host.link.ledger import DEVICE_EVENT
from ..model.due_events import DueEvents
from ..model.sorter import SorterModel
from ..spec.link import Kind
from ..spec.sorter import FRACTION_BITS, SorterParameters
from .replay import Processor
from .sampled import access, device_events, to_beats
from .simulation import Simulation

_PATIENCE = 1000  # clocks a beat, beside the engine's, past which the circuit has stalled


def read_clusters(simulation: Simulation, parameters: SorterParameters) -> Clusters:
    """A simulated sorter's clusters, through its port `registers`."""
    table = parameters.sorter_registers()
    return Clusters.read(
        lambda name: access(simulation, table[name], range(table[name].words)), parameters.units
    )


def model_clusters(model: SorterModel) -> Clusters:
    means = np.array([each.means for each in model.clusters]) / 2**FRACTION_BITS
    return Clusters(np.array([each.sizes for each in model.clusters]), means)


def load_model(model: SorterModel, clusters: Clusters, frozen: NDArray[np.bool_]) -> None:
    for channel, each in enumerate(model.clusters):
        each.sizes[:], each.frozen = clusters.sizes[channel], bool(frozen[channel])
        each.means[:] = np.rint(clusters.means[channel] * 2**FRACTION_BITS)


class SorterProcessor(Processor):
    """Gives the spikes, and keeps the `merges` as `DEVICE_EVENT`s.

    At the end it turns detection off and holds the last frame, until every detected spike has its
    event. One whose peak then lies past the end is counted as lost.
    """

    def __init__(self, parameters: SorterParameters) -> None:
        self._p = parameters
        self.merges = np.empty(0, DEVICE_EVENT)
        self._frames = 0
        self._last: NDArray[np.int64] | None = None

    def feed(self, frames: NDArray[np.int64]) -> Events:
        self._frames += len(frames)
        self._last = frames[-1:].copy() if len(frames) else self._last
        events = self._run(frames)
        is_spike = events["kind"] == Kind.SPIKE
        self.merges = np.concatenate([self.merges, events[~is_spike]])
        spikes = events[is_spike]
        return make_events(sample=spikes["tick"], channel=spikes["channel"], unit=spikes["unit"])

    def finish(self) -> Events:
        if self._last is None:
            return no_events()
        self._stop_detecting()
        end = self._frames
        events = self.feed(self._last.repeat(self._p.longest_delay, axis=0))
        self.lost += int(np.count_nonzero(events["sample"] >= end))
        return events[events["sample"] < end]

    @abstractmethod
    def clusters(self) -> Clusters: ...

    @abstractmethod
    def load(self, clusters: Clusters, frozen: NDArray[np.bool_]) -> None:
        """Replace the clusters. `frozen` has a flag for each channel."""

    @abstractmethod
    def _run(self, frames: NDArray[np.int64]) -> NDArray[np.void]:
        """The `DEVICE_EVENT`s that are due in these frames. It brings `lost` up to date."""

    @abstractmethod
    def _stop_detecting(self) -> None: ...


class SimulatedSorter(SorterProcessor):
    """A `Sorter`, fed as fast as it takes samples. The simulation watches `WATCHED`."""

    WATCHED = ("idle", "dropped")

    def __init__(self, simulation: Simulation, parameters: SorterParameters) -> None:
        super().__init__(parameters)
        self.simulation = simulation

    def clusters(self) -> Clusters:
        return read_clusters(self.simulation, self._p)

    def load(self, clusters: Clusters, frozen: NDArray[np.bool_]) -> None:
        table = self._p.sorter_registers()
        for name, values in {
            "means": clusters.means,
            "sizes": clusters.sizes,
            "frozen": frozen,
        }.items():
            access(self.simulation, table[name], range(values.size), values.ravel())

    def _run(self, frames: NDArray[np.int64]) -> NDArray[np.void]:
        p, simulation = self._p, self.simulation
        beats, clearing = to_beats(frames, p), p.channels * p.units * p.features
        simulation.send("samples", beats)
        limit = clearing + _PATIENCE * (len(beats) + 1) + 2 * p.frame_clocks * len(frames)
        simulation.drain(limit, idle="idle")
        simulation.take("idle")
        cycles, counts = simulation.take("dropped")  # it is 0 again before the circuit is idle
        self.lost += int(np.diff(cycles) @ counts[:-1].astype(np.int64))
        return device_events(simulation, self._frames)

    def _stop_detecting(self) -> None:
        channels = self._p.channels
        access(self.simulation, self._p.registers()["enable"], range(channels), [0] * channels)


class ModelledSorter(SorterProcessor):
    def __init__(self, parameters: SorterParameters) -> None:
        super().__init__(parameters)
        self.model = SorterModel(parameters)

    def clusters(self) -> Clusters:
        return model_clusters(self.model)

    def load(self, clusters: Clusters, frozen: NDArray[np.bool_]) -> None:
        load_model(self.model, clusters, frozen)

    def _run(self, frames: NDArray[np.int64]) -> NDArray[np.void]:
        due = self.model.feed(frames)
        self.lost = self.model.lost
        return as_device_events(due)

    def _stop_detecting(self) -> None:
        for detector in self.model.detectors:
            detector.enable = False


def as_device_events(due: DueEvents) -> NDArray[np.void]:
    return np.array(due[["time", "channel", "unit", "kind"]].tolist(), DEVICE_EVENT)

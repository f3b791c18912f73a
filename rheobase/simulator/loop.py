"""`loop` in a replay, as a circuit or as its model."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..gateware.loop import Loop
from ..host.clusters import Clusters
from ..host.events import Events, no_events
from ..model.due_events import DueEvents
from ..model.loop import LoopModel
from ..spec.loop import LoopParameters
from .backends import Runner
from .sampled import access
from .simulation import Simulation
from .sorter import SimulatedSorter, SorterProcessor, as_device_events, load_model, model_clusters


class LoopProcessor(SorterProcessor):
    """Gives the spikes, and keeps the `others` as `DEVICE_EVENT`s. `finish` ends the run."""

    _p: LoopParameters
    interrupted = 0  # known after `finish`

    @property
    def others(self) -> NDArray[np.void]:
        return self.merges

    def finish(self) -> Events:
        events = super().finish() if self._p.sort else no_events()
        self.merges = np.concatenate([self.merges, self._end_run()])
        return events

    @abstractmethod
    def _end_run(self) -> NDArray[np.void]:
        """Disarm, and give the triggers that were still waiting."""


class SimulatedLoop(LoopProcessor, SimulatedSorter):
    """A `Loop` with a host that is never silent. The simulation watches `WATCHED`."""

    PHASES = ("pins__phase1", "pins__phase2")

    def __init__(
        self, simulation: Simulation, parameters: LoopParameters, *, armed: bool = True
    ) -> None:
        SimulatedSorter.__init__(self, simulation, parameters)
        self._registers = parameters.loop_registers()
        simulation.drive("running", 1)
        simulation.drive("heard", 1)
        access(simulation, self._registers["armed"], 0, int(armed))

    @classmethod
    def start(cls, parameters: LoopParameters, runner: Runner, *, armed: bool = True) -> Self:
        """A loop whose `simulation` also watches `PHASES`.

        It writes the registers as a host would, so that a new protocol needs no new compile.
        """
        built = parameters.before_writes()
        simulation = runner.start(
            Loop(built), clock_hz=built.clock, watch=[*cls.WATCHED, *cls.PHASES]
        )
        for wanted, usual in zip(parameters.registers(), built.registers(), strict=True):
            if wanted.default != usual.default:
                values = np.broadcast_to(wanted.default, wanted.words)
                access(simulation, wanted, range(wanted.words), values)
        return cls(simulation, parameters, armed=armed)

    def _end_run(self) -> NDArray[np.void]:
        self.simulation.drive("running", 0)
        (self.interrupted,) = access(self.simulation, self._registers["interrupted"], 0)
        return self._run(np.zeros((0, self._p.channels), np.int64))


class ModelledLoop(LoopProcessor):
    def __init__(self, parameters: LoopParameters, *, armed: bool = True) -> None:
        super().__init__(parameters)
        self.model = LoopModel(parameters, armed=armed)

    def clusters(self) -> Clusters:
        return model_clusters(self.model.front)

    def load(self, clusters: Clusters, frozen: NDArray[np.bool_]) -> None:
        load_model(self.model.front, clusters, frozen)

    def _run(self, frames: NDArray[np.int64]) -> NDArray[np.void]:
        return self._delivered(self.model.feed(frames))

    def _end_run(self) -> NDArray[np.void]:
        return self._delivered(self.model.finish())

    def _stop_detecting(self) -> None:
        for detector in self.model.front.detectors:
            detector.enable = False

    def _delivered(self, due: DueEvents) -> NDArray[np.void]:
        self.lost, self.interrupted = self.model.front.lost, self.model.front.interrupted
        return as_device_events(due)

"""Any `SampledCore` in a replay, as a circuit or as a model a channel."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..gateware.core import SampledCore
from ..host.events import Events, make_events
from ..host.link.ledger import DEVICE_EVENT
from ..spec.channels import ChannelParameters
from ..spec.link import TIME_BITS
from ..spec.registers import Register
from .backends import Runner
from .replay import Processor
from .simulation import Simulation

_PATIENCE = 10_000  # clocks for each item, past which a circuit has stalled


def to_beats(frames: NDArray[np.int64], parameters: ChannelParameters) -> NDArray[np.int64]:
    """Frames as the beats of a sample stream. Channels that `frames` lacks are 0."""
    padding = parameters.slots * parameters.lanes - frames.shape[1]
    return np.pad(frames, ((0, 0), (0, padding))).reshape(-1, parameters.lanes)


def access(simulation: Simulation, register: Register, indices: Any, values: Any = None) -> list:
    """Write `values` to elements of a register, or read them, through the port `registers`."""
    addresses = register.address + np.atleast_1d(indices)
    words = 0 if values is None else [register.encode(each) for each in np.atleast_1d(values)]
    request = {"address": addresses, "value": words, "write": int(values is not None)}
    simulation.send("registers__request", request)
    simulation.drain(_PATIENCE * simulation.waiting())
    return [register.decode(word) for word in simulation.take("registers__reply").values.tolist()]


def device_events(simulation: Simulation, now: int) -> NDArray[np.void]:
    """What has left the port `events`, as `DEVICE_EVENT`, with times unwrapped back from `now`."""
    taken = simulation.take("events").values
    events = np.empty(len(taken), DEVICE_EVENT)
    events["tick"] = now - (now - taken["time"]) % 2**TIME_BITS
    for name in ("channel", "unit", "kind"):
        events[name] = taken[name]
    return events


class CoreProcessor(Processor):
    """A core's circuit, fed as fast as it takes samples."""

    def __init__(self, simulation: Simulation, parameters: ChannelParameters) -> None:
        self.simulation, self._parameters = simulation, parameters
        self._frames = 0

    @classmethod
    def start(cls, core: SampledCore, parameters: ChannelParameters, runner: Runner) -> Processor:
        return cls(runner.start(core, clock_hz=parameters.clock, watch=["idle"]), parameters)

    def feed(self, frames: NDArray[np.int64]) -> Events:
        beats = to_beats(frames, self._parameters)
        self.simulation.send("samples", beats)
        self.simulation.drain(_PATIENCE * (len(beats) + 1), idle="idle")
        self.simulation.take("idle")
        self._frames += len(frames)
        events = device_events(self.simulation, self._frames)
        return make_events(sample=events["tick"], channel=events["channel"], unit=events["unit"])


class PerChannel(Processor):
    """Channels that do not affect each other. Each detector gives its spikes' sample numbers."""

    def __init__(self, detectors: Sequence[Callable[[Any], NDArray[np.int64]]]) -> None:
        self._detectors = detectors

    def feed(self, frames: NDArray[np.int64]) -> Events:
        return np.concatenate(
            [
                make_events(sample=detect(frames[:, channel].tolist()), channel=channel)
                for channel, detect in enumerate(self._detectors)
            ]
        )

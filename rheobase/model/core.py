"""What `sim` and a closed loop ask of any sampled design's model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.channels import ChannelParameters
from ..spec.errors import InputError
from .due_events import DUE_EVENT, DueEvents, spikes_at

C = TypeVar("C", bound=ChannelParameters)


class CoreModel(ABC):
    """Every channel from reset on, in blocks of any length."""

    @abstractmethod
    def feed(self, frames: ArrayLike) -> DueEvents:
        """The events that are due in these frames, which are time by channel."""

    def finish(self) -> DueEvents:
        """Those that the end of the run brings."""
        return np.empty(0, DUE_EVENT)

    @property
    def lost(self) -> int:
        """The sum of the circuit's `dropped`."""
        return 0

    @property
    def interrupted(self) -> int:
        """The sum of the circuit's `interrupted`."""
        return 0

    def read(self, name: str) -> ArrayLike | None:
        """A register's values, or None if they are still the ones after reset."""
        return None

    def write(self, name: str, values: NDArray[Any]) -> None:
        raise InputError(f"the model cannot set the register {name}. Use --backend compiled.")


class ChannelModel(Protocol):
    """One channel from reset on, in blocks of any length."""

    def detect(self, samples: NDArray[np.int64]) -> ArrayLike:
        """The samples at which it decides on an event, by their numbers from reset."""
        ...


class _EachChannel(CoreModel):
    def __init__(self, model: Callable[[C], ChannelModel], parameters: C) -> None:
        self._channels: Sequence[ChannelModel] = [
            model(parameters) for _ in range(parameters.channels)
        ]

    def feed(self, frames: ArrayLike) -> DueEvents:
        columns = zip(self._channels, np.transpose(frames), strict=True)
        found = [spikes_at(each.detect(samples), n) for n, (each, samples) in enumerate(columns)]
        return np.sort(np.concatenate(found))


def each_channel(model: Callable[[C], ChannelModel]) -> Callable[[C], CoreModel]:
    """A design's model from one channel's, where no channel affects another."""
    return partial(_EachChannel, model)

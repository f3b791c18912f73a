"""References for the recursive filters."""

from collections.abc import Container, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spec.filters import Pole
from .compiled import compiled

Integers = NDArray[np.int64]


class OnePoleModel:
    """One channel of a `Pole`. Its state starts at the first input, so an offset is no step.

    A sample is an integer, or an array of them for as many channels at once.
    """

    def __init__(self, pole: Pole, *, high_pass: bool) -> None:
        self._pole, self._high_pass = pole, high_pass
        self._state: Any = None

    def run(
        self, samples: Iterable[Any], restart: Container[int] = (), **released: Any
    ) -> list[Any]:
        """The outputs. It starts again from each sample whose index is in `restart`."""
        given, restart = np.array(list(samples), np.int64), released.get("anew", restart)
        outputs = self.filter(given, np.array([n in restart for n in range(len(given))], bool))
        return outputs.tolist() if outputs.ndim == 1 else list(outputs)

    def filter(self, samples: Integers, restart: NDArray[np.bool_] | None = None) -> Integers:
        """The same for an array, with a flag for each sample."""
        if not len(samples):
            return samples
        columns = np.ascontiguousarray(samples.reshape(len(samples), -1))
        if self._state is None:
            self._state = columns[0].copy()
        flags = np.zeros(len(samples), bool) if restart is None else np.array(restart)
        pole = self._pole.mantissa, self._pole.shift, self._high_pass
        return _one_pole(columns, flags, self._state, *pole).reshape(samples.shape)


@compiled
def _one_pole(
    samples: Integers, restart: Any, state: Integers, mantissa: int, shift: int, high_pass: bool
) -> Integers:
    outputs = np.empty_like(samples)
    for n in range(len(samples)):
        for channel in range(len(state)):
            x = samples[n, channel]
            s = x if restart[n] else state[channel]
            change = (x - s) * mantissa >> shift
            outputs[n, channel] = x - s - change if high_pass else s + change
            state[channel] = s + 2 * change
    return outputs

"""References for the recursive filters."""

from collections.abc import Container, Iterable
from typing import Any

from ..spec.filters import Pole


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
        mantissa, shift, state = self._pole.mantissa, self._pole.shift, self._state
        outputs, restart = [], released.get("anew", restart)
        for n, x in enumerate(samples):
            state = x if state is None or n in restart else state
            change = (x - state) * mantissa >> shift
            outputs.append(x - state - change if self._high_pass else state + change)
            state = state + 2 * change  # not in place: it may be the caller's array
        self._state = state
        return outputs

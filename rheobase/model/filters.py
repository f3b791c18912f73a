"""References for the recursive filters."""

from collections.abc import Container, Iterable

from ..spec.filters import Pole


class OnePoleModel:
    """One channel of a `Pole`. Its state starts at the first input, so an offset is no step."""

    def __init__(self, pole: Pole, *, high_pass: bool) -> None:
        self._pole, self._high_pass = pole, high_pass
        self._state: int | None = None

    def run(self, samples: Iterable[int], anew: Container[int] = ()) -> list[int]:
        """The outputs. It starts again from each sample whose index is in `anew`."""
        mantissa, shift, state = self._pole.mantissa, self._pole.shift, self._state
        outputs = []
        for n, x in enumerate(samples):
            state = x if state is None or n in anew else state
            change = (x - state) * mantissa >> shift
            outputs.append(x - state - change if self._high_pass else state + change)
            state += 2 * change
        self._state = state
        return outputs

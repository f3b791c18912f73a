"""References for the recursive filters."""

from collections.abc import Iterable

from ..spec.filters import Pole


class OnePoleModel:
    """One channel of a `Pole`. Its state starts at the first input, so an offset is no step."""

    def __init__(self, pole: Pole, *, high_pass: bool) -> None:
        self._pole, self._high_pass = pole, high_pass
        self._state: int | None = None

    def run(self, samples: Iterable[int]) -> list[int]:
        mantissa, shift, state = self._pole.mantissa, self._pole.shift, self._state
        outputs = []
        for x in samples:
            state = x if state is None else state
            change = (x - state) * mantissa >> shift
            outputs.append(x - state - change if self._high_pass else state + change)
            state += 2 * change
        self._state = state
        return outputs

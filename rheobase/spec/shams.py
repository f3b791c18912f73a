"""The generator that draws sham trains: Marsaglia's 32-bit xorshift."""

from typing import Any

SEED_BITS = 31  # the state's top bit starts at 1, since a state of 0 would stay
SHARE_BITS = 16
STIRRING = 16  # steps before the first draw, so that neighbouring seeds differ from the start
_MASK = 2**32 - 1


def xorshift(state: Any) -> Any:
    state = (state ^ state << 13) & _MASK
    state ^= state >> 17
    return (state ^ state << 5) & _MASK


class Draws:
    """A number of `SHARE_BITS` for each train. It is a sham if that is below the share."""

    def __init__(self, seed: int) -> None:
        self._state = seed | 1 << SEED_BITS
        for _ in range(STIRRING):
            self.next()

    def next(self) -> int:
        number, self._state = self._state >> SEED_BITS + 1 - SHARE_BITS, xorshift(self._state)
        return number

"""Arming and disarming a device, and when each happened by its own clock."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from ...spec.arming import ARMED, Disarming
from ...spec.errors import InputError
from ...spec.registers import register_name
from .ledger import nearest

_TYPED = re.compile(r"\bdisarm|\barm(ed)?\W*(0|f|no|off)", re.IGNORECASE)


def asks_to_disarm(settings: Mapping[str, Any]) -> bool:
    """Whether they give `armed` anything but a 1, since a slip must not leave it armed."""
    given = [value for key, value in settings.items() if register_name(key).lower() == ARMED.name]
    try:
        return any(ARMED.encode_each(ARMED.name, value, 1) != [1] for value in given)
    except InputError:
        return True


def says_disarm(text: str) -> bool:
    """Whether a typed line asks for that, however wrong the rest of it is."""
    return bool(_TYPED.search(text))


class Armings:
    """Each arming of a run, as `from_s`, and once it has ended `to_s` and `by`.

    Only a host arms, so the device's account of its last arming is enough, if it is read before
    the next.
    """

    def __init__(self, read: Callable[[str], Any], tick_hz: float) -> None:
        self.spans: list[dict[str, Any]] = []
        self._read, self._tick_hz = read, tick_hz
        self._count: int | None = None

    def update(self, now: int) -> None:
        """`now` is the device's recent time, in ticks."""
        count, is_open = self._read("armings"), bool(self.spans) and "to_s" not in self.spans[-1]
        if count == self._count and not is_open:
            return
        ended = not self._read("armed")  # first, since the account then stands still
        by = Disarming(self._read("disarmed_by"))
        if not is_open and (by or not ended):
            self.spans.append({"from_s": self._seconds("armed_at", now)})
        if ended and by:
            # To the tick's end, since a pin may have risen within it.
            self.spans[-1] |= {"to_s": self._seconds("disarmed_at", now, 1), "by": by.name.lower()}
        self._count = count

    def _seconds(self, name: str, now: int, more: int = 0) -> float:
        return round(max(nearest(self._read(name), now) + more, 0) / self._tick_hz, 6)

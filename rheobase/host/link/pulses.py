"""The check of every write to a pulse's registers."""

from collections.abc import Callable

from ...spec.link import Identity
from ...spec.stimulus import check_pulse

Fill = tuple[int, int, int]
"""An address, a count and a word."""

_PULSE = ("phase_us", "gap_us", "period_ms")


def checked(
    fills: list[Fill], identity: Identity, read: Callable[[int, int], list[int]]
) -> list[Fill]:
    """`fills` in an order in which every pulse fits its period meanwhile.

    Raises `InputError` if they change a pulse, or arm the device, and a pulse cannot be given.
    """
    table = identity.registers
    if not all(name in table for name in (*_PULSE, "armed")):
        return fills
    phase, gap, period = spans = [
        range(table[n].address, table[n].address + table[n].words) for n in _PULSE
    ]
    wanted: dict[int, int] = {}
    others = []
    for address, count, word in fills:
        if any(address in span for span in spans):
            wanted |= dict.fromkeys(range(address, address + count), word)
        else:
            others.append((address, count, word))
    arms = (table["armed"].address, 1, 1) in others
    if not (wanted or arms):
        return fills

    now = {
        a: word for span in spans for a, word in zip(span, read(span[0], len(span)), strict=True)
    }
    for output, addresses in enumerate(zip(phase, gap, period, strict=True)):
        if arms or wanted.keys() & addresses:
            frames = [wanted.get(address, now[address]) for address in addresses]
            check_pulse(output, *frames, identity.tick_hz, identity.parameters)  # pyright: ignore[reportCallIssue]

    def takes_room(address: int) -> bool:
        return (
            wanted[address] < now[address] if address in period else wanted[address] > now[address]
        )

    return [*((address, 1, wanted[address]) for address in sorted(wanted, key=takes_room)), *others]

"""An `IOPort` has no value. It only passes from the top down to a buffer or an `Instance`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from .internals import ast, ir

_DIRECTIONS = {"i": "input", "o": "output", "io": "inout"}


class Bits(NamedTuple):
    """Some of the top's port `name`, which is `width` bits wide."""

    name: str
    width: int
    start: int
    stop: int


class Pad(NamedTuple):
    """A block's port. Outside the block it is joined to `bits`, lowest first."""

    name: str
    direction: str
    bits: tuple[Bits, ...]

    @property
    def width(self) -> int:
        return sum(each.stop - each.start for each in self.bits)


def own_pads(fragment: Any, names: Mapping[int, str]) -> list[Pad]:
    """Those of a buffer or an `Instance`. `names` are those of the top's, by their `id`."""
    ports = fragment.ports if isinstance(fragment, ir.Instance) else {}
    if isinstance(fragment, ir.IOBufferInstance):
        always = fragment.i is None and isinstance(fragment.oe, ast.Const) and fragment.oe.value
        ports = {"pad": (fragment.port, "i" if fragment.o is None else "o" if always else "io")}
    return [
        Pad(name, _DIRECTIONS[kind], _bits(value, names, 0, len(value)))
        for name, (value, kind) in ports.items()
        if isinstance(value, ast.IOValue) and len(value)
    ]


def passing(inner: Iterable[Pad]) -> list[Pad]:
    """The pads of a block whose children have `inner`."""
    found: dict[str, Pad] = {}
    for pad in inner:
        for name, width, _, _ in pad.bits:
            direction = (
                pad.direction if found.get(name, pad).direction == pad.direction else "inout"
            )
            found[name] = Pad(name, direction, (Bits(name, width, 0, width),))
    return list(found.values())


def buffer_ports(buffer: Any) -> dict[str, tuple[Any, bool]]:
    ports = {"i": (buffer.i, True), "o": (buffer.o, False), "oe": (buffer.oe, False)}
    return {name: port for name, port in ports.items() if port[0] is not None}


def buffer_body(buffer: Any) -> list[str]:
    driving = [] if buffer.o is None else [f"assign pad = oe ? o : {len(buffer.port)}'bz;"]
    return driving + ([] if buffer.i is None else ["assign i = pad;"])


def _bits(value: Any, names: Mapping[int, str], start: int, stop: int) -> tuple[Bits, ...]:
    if start >= stop:
        return ()
    if isinstance(value, ast.IOSlice):
        return _bits(value.value, names, value.start + start, value.start + stop)
    if isinstance(value, ast.IOPort):
        return (Bits(names[id(value)], len(value), start, stop),)
    found: list[Bits] = []
    for part in value.parts:
        found += _bits(part, names, max(start, 0), min(stop, len(part)))
        start, stop = start - len(part), stop - len(part)
    return tuple(found)

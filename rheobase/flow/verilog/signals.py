"""Signals, cut into the pieces that become nets: a piece is one field, and has one driver."""

import dataclasses
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from .hierarchy import Block
from .internals import ast, span
from .steps import stores

_MOST_ELEMENTS = 16  # a longer array stays one word


class Field(NamedTuple):
    """`labels` names the values of an enumeration or of a state machine."""

    path: tuple[str, ...]
    start: int
    stop: int
    signed: bool
    labels: Mapping[int, str]


class Driver(NamedTuple):
    block: Block | None  # None for the world outside the top
    domain: Any = None


@dataclasses.dataclass(eq=False)
class Piece:
    """Unless it is `assigned`, it is the constant `init`. `blocks` are all that need it."""

    signal: Any
    field: Field
    driver: Driver | None
    assigned: bool
    blocks: dict[Block | None, None] = dataclasses.field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.field.stop - self.field.start

    @property
    def init(self) -> int:
        bits = self.signal.init >> self.field.start & (1 << self.width) - 1
        return bits - (bits >> self.width - 1 << self.width) if self.field.signed else bits


class Signals:
    def __init__(self, top: Block) -> None:
        self._pieces: dict[int, list[Piece]] = {}
        self._drivers: dict[int, list[Driver | None]] = {}
        self._idle_drivers: dict[int, Driver] = {}
        self._states: dict[int, Mapping[int, str]] = {}
        for block in top.walk():
            for domain, steps in block.logic.items():
                for store in stores(steps):
                    self._drive(store.signal, store.start, store.stop, Driver(block, domain))
            # A port that nothing drives is tied off: an output inside, and an input outside.
            for member in block.members:
                if member.output:
                    self._idle_drivers[id(member.signal)] = Driver(block)
                else:
                    self._idle_drivers.setdefault(id(member.signal), Driver(block.parent))
            for origin in block.fragment.origins or ():
                for name, machine in vars(origin).get("_generated", {}).items():
                    prefix = "" if name == "fsm" else f"{name}_"
                    labels = {code: f"{prefix}{state}" for code, state in machine.decoding.items()}
                    self._states[id(machine.state)] = labels

    def __iter__(self) -> Iterator[Piece]:
        """Those that have been asked for."""
        return (piece for pieces in self._pieces.values() for piece in pieces)

    def pieces(self, signal: Any) -> list[Piece]:
        """From the lowest bit up."""
        if id(signal) not in self._pieces:
            self._pieces[id(signal)] = list(self._cut(signal))
        return self._pieces[id(signal)]

    def _drive(self, signal: Any, start: int, stop: int, driver: Driver) -> None:
        drivers = self._drivers.setdefault(id(signal), [None] * len(signal))
        drivers[start:stop] = [driver] * (stop - start)

    def _cut(self, signal: Any) -> Iterator[Piece]:
        drivers = self._drivers.get(id(signal), [None] * len(signal))
        for whole in fields(signal):
            whole = whole._replace(labels=self._states.get(id(signal), whole.labels))
            bits = drivers[whole.start : whole.stop]
            idle = self._idle_drivers.get(id(signal))
            if len(driving := set(bits) - {None}) == 1:
                idle = next((each for each in driving if each and each.domain is None), idle)
            runs = [(key, len([*run])) for key, run in groupby(each or idle for each in bits)]
            start = whole.start
            for driver, width in runs:
                low, high = start - whole.start, start - whole.start + width - 1
                suffix = f"bit{low}" if width == 1 else f"bits{high}to{low}"
                part = Field((*whole.path, suffix), start, start + width, False, {})
                assigned = any(drivers[start : start + width])
                yield Piece(signal, part if len(runs) > 1 else whole, driver, assigned)
                start += width


def fields(signal: Any) -> list[Field]:
    """Its fields, from the lowest bit up. A union, or a row of flags, is one field."""

    def split(shown: Any, path: tuple[str, ...]) -> list[Field] | None:
        if isinstance(shown, ast.Format):
            values = [chunk[0] for chunk in shown._chunks if not isinstance(chunk, str)]
        else:
            values = [shown._value]
        if len(values) != 1 or span(values[0])[0] is not signal:
            return None
        _, start, stop = span(values[0])
        labels, parts, most = {}, {}, min(_MOST_ELEMENTS, (stop - start) // 2)
        if isinstance(shown, ast.Format.Enum):
            kind = shown._name.rpartition(".")[2] if shown._name else ""
            mask = (1 << stop - start) - 1
            labels = {code & mask: f"{kind}_{name}" for code, name in shown._variants.items()}
        elif isinstance(shown, ast.Format.Struct):
            parts = {(*path, name): each for name, each in shown._fields.items()}
        elif isinstance(shown, ast.Format.Array) and len(shown._fields) == 1:
            parts = {path: shown._fields[0]}
        elif isinstance(shown, ast.Format.Array) and len(shown._fields) <= most:
            parts = {(*path, str(index)): each for index, each in enumerate(shown._fields)}
        inner = [each for key, part in parts.items() for each in split(part, key) or ()]
        inner = sorted((each for each in inner if each.stop > each.start), key=lambda f: f.start)
        if inner and [start, *(f.stop for f in inner)] == [*(f.start for f in inner), stop]:
            return inner
        return [Field(path, start, stop, values[0].shape().signed, labels)]

    found = split(signal._format, ())
    if not found or (found[0].start, found[-1].stop) != (0, len(signal)):
        found = [Field((), 0, len(signal), signal.shape().signed, {})]
    return found if len(signal) else []

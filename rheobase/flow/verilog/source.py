"""What the Python source knows and a netlist does not: the names of variables, and comments."""

import ast as python
import io
import linecache
import re
import sys
import tokenize
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import amaranth
from amaranth import Fragment, Module, Value
from amaranth.lib import data, memory, stream, wiring

from .internals import Place, ast, span
from .netlist import signature_signals

_AMARANTH = str(Path(amaranth.__file__).parent / "_")[:-1]
_INTERFACES = (
    wiring.PureInterface,
    wiring.FlippedInterface,
    stream.Interface,
    memory.ReadPort,
    memory.WritePort,
)
_FOR_A_TOOL = re.compile(r"#\s*(noqa|pyright|type|fmt|pylint|pragma|amaranth|ruff)\b.*")


class Variable(NamedTuple):
    """`path` starts with its name. It is `direct` if it holds the value itself, not a list, say."""

    path: tuple[str, ...]
    direct: bool
    place: Place | None


class Variables:
    """The variables that held values while one component was built."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, int, int], tuple[Variable, Any]] = {}

    def holding(self, value: Any) -> Variable | None:
        return self._known.get(_identity(value), (None,))[0]

    def add(self, thing: Any, variable: Variable, depth: int = 0) -> None:
        def part(thing: Any, *path: Any) -> None:
            if depth < 3:
                inner = Variable((*variable.path, *map(str, path)), False, None)
                self.add(thing, inner, depth + 1)

        if isinstance(thing, ast.Value | ast.ValueCastable):
            value = Value.cast(thing)
            known = self.holding(value)
            if known is None or variable.direct > known.direct:
                self._known[_identity(value)] = variable, value  # which keeps its id in use
            if isinstance(thing, data.View) and not isinstance(span(value)[0], ast.Signal):
                for key, _ in data.Layout.cast(thing.shape()):
                    part(thing[key], key)
        elif isinstance(thing, list | tuple | dict):
            for key, each in thing.items() if isinstance(thing, dict) else enumerate(thing):
                if isinstance(key, int | str):
                    part(each, key)
        elif isinstance(thing, _INTERFACES):
            for path, signal, _ in signature_signals(thing):
                part(signal, *path)


def _identity(value: Any) -> tuple[int, int, int]:
    """A view makes a new slice whenever a field is read, so a slice is known by its range."""
    whole, start, stop = span(value)
    return id(whole), start, stop


class Elaboration:
    """A circuit's `fragment`, with the frames of the functions that built it."""

    def __init__(self, circuit: Any) -> None:
        frames: list[FrameType] = []

        def keep(frame: FrameType, event: str, argument: Any) -> None:
            code = frame.f_code
            variables = code.co_varnames + code.co_freevars + code.co_cellvars
            if code.co_name == "elaborate" or "m" in variables:
                frames.append(frame)

        debugger = sys.gettrace()
        sys.settrace(keep)
        try:
            self.fragment: Any = Fragment.get(circuit, None)
        finally:
            sys.settrace(debugger)

        self._frames: dict[int, list[FrameType]] = {}
        for frame in frames:
            for each in frame.f_locals.values():
                if type(each) is Module:
                    self._frames.setdefault(id(each), []).append(frame)
        for file in {frame.f_code.co_filename for frame in frames}:
            linecache.checkcache(file)

    def variables(self, fragment: Any) -> Variables:
        """A caller's name for a value comes before that of the helper which made it."""
        found = Variables()
        for origin in fragment.origins or ():
            for frame in self._frames.get(id(origin), ()):
                file, values = frame.f_code.co_filename, frame.f_locals
                for name, line in _file(file).variables.get(frame.f_code.co_firstlineno, ()):
                    found.add(values.get(name), Variable((name,), True, (file, line)))
        for origin in fragment.origins or ():
            if not isinstance(origin, Module):
                for name, each in getattr(origin, "__dict__", {}).items():
                    found.add(each, Variable((name,), True, None))
        return found


class Remark(NamedTuple):
    place: Place
    lines: tuple[str, ...]


def remarks(place: Place | None) -> tuple[Remark | None, Remark | None]:
    """The comment above a line or its statement, and the one at its end."""
    if place is None or place[0].startswith(_AMARANTH):  # its words are not ours to copy
        return None, None
    name, line = place
    file = _file(name)
    below = line if line - 1 in file.own_lines else file.statement_starts.get(line, line)
    first = below
    while first - 1 in file.own_lines:
        first -= 1
    above = Remark((name, first), tuple(file.own_lines[each] for each in range(first, below)))
    beside = Remark(place, (file.line_ends[line],)) if line in file.line_ends else None
    return above if above.lines else None, beside


def is_named(signal: Any) -> bool:
    """Amaranth's guess at `a, b = Signal(), c` does not count: Python 3.11 makes it `b`."""
    file, line = signal.src_loc
    return signal.name[:1] not in ("", "$") and signal.name not in _file(file).unpacked.get(
        line, ()
    )


class _File:
    """Everything is keyed by a line's number."""

    def __init__(self, text: str) -> None:
        self.own_lines: dict[int, str] = {}
        self.line_ends: dict[int, str] = {}
        self.statement_starts: dict[int, int] = {}
        self.unpacked: dict[int, list[str]] = {}
        self.variables: dict[int, list[tuple[str, int]]] = {}
        for node in python.walk(python.parse(text)):
            if isinstance(node, python.FunctionDef):
                start = min(each.lineno for each in (node, *node.decorator_list))
                self.variables[start] = _steady_variables(node)
            elif isinstance(node, python.Assign | python.AugAssign | python.AnnAssign):
                lines = range(node.lineno, (node.end_lineno or 0) + 1)
                self.statement_starts |= dict.fromkeys(lines, node.lineno)
                match node:
                    case python.Assign([python.Tuple(targets)], python.Tuple()):
                        names = [each.id for each in targets if isinstance(each, python.Name)]
                        self.unpacked |= dict.fromkeys(lines, names)
        for token in tokenize.generate_tokens(io.StringIO(text).readline):
            if token.type == tokenize.COMMENT and (words := _FOR_A_TOOL.sub("", token.string)):
                alone = token.line.lstrip().startswith("#")
                (self.own_lines if alone else self.line_ends)[token.start[0]] = words[1:].strip()


@lru_cache(maxsize=256)
def _parsed(text: str) -> _File:
    try:
        return _File(text)
    except SyntaxError:  # it has been edited since it was imported
        return _File("")


def _file(name: str) -> _File:
    return _parsed("".join(linecache.getlines(name)))


def _steady_variables(function: python.FunctionDef) -> list[tuple[str, int]]:
    """In order, with their last lines. One that a loop assigns would name only its last value."""

    def assigned(node: python.AST, looping: bool) -> Iterator[tuple[python.Name, bool]]:
        for child in python.iter_child_nodes(node):
            if isinstance(child, python.Name) and isinstance(child.ctx, python.Store):
                yield child, looping
            elif not isinstance(child, python.FunctionDef | python.comprehension):
                yield from assigned(child, looping or isinstance(child, python.For | python.While))

    found = list(assigned(function, False))
    unsteady = {name.id for name, looping in found if looping} | {"_"}
    return [*{name.id: name.lineno for name, _ in found if name.id not in unsteady}.items()]

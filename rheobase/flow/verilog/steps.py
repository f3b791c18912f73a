"""Amaranth's statements, reduced to stores into fixed bits of signals and choices between them."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from .internals import Place, ast


class Store(NamedTuple):
    """`signal[start:stop]` takes the bits of `value` from `offset` on, extended by its sign."""

    signal: Any
    start: int
    stop: int
    value: Any
    offset: int = 0
    place: Place | None = None


class Case(NamedTuple):
    patterns: tuple[str, ...] | None
    steps: "list[Step]"
    place: Place | None = None


class Switch(NamedTuple):
    test: Any
    cases: list[Case]


Step = Store | Switch


def domain_signal(value: Any, domains: dict[str, Any]) -> Any:
    """`value`, or what it stands for if it is a `ClockSignal` or a `ResetSignal`."""
    if isinstance(value, ast.ClockSignal):
        return domains[value.domain].clk
    if isinstance(value, ast.ResetSignal):
        reset = domains[value.domain].rst
        return ast.Const(0, 1) if reset is None else reset
    return value


def steps_of(statements: Iterable[Any], domains: dict[str, Any]) -> list[Step]:
    """Prints and assertions are for simulation, and are left out."""
    steps: list[Step] = []
    for each in statements:
        if isinstance(each, ast.Assign):
            steps += _assignment(each.lhs, each.rhs, domains, each.src_loc)
        elif isinstance(each, ast.Switch):
            cases = [Case(match, steps_of(body, domains), at) for match, body, at in each.cases]
            if any(case.steps for case in cases):
                steps.append(Switch(each.test, cases))
    return steps


def _assignment(
    target: Any, value: Any, domains: dict[str, Any], place: Place | None
) -> list[Step]:
    def into(target: Any, start: int, stop: int, offset: int) -> list[Step]:
        target, stop = domain_signal(target, domains), min(stop, len(target))
        if start >= stop:
            return []
        if isinstance(target, ast.Signal):
            return [Store(target, start, stop, value, offset, place)]
        if isinstance(target, ast.Slice):
            return into(target.value, target.start + start, target.start + stop, offset)
        if isinstance(target, ast.Operator):
            return into(target.operands[0], start, stop, offset)
        if isinstance(target, ast.Concat):
            steps = []
            for part in target.parts:
                steps += into(part, max(start, 0), stop, offset - min(start, 0))
                start, stop = start - len(part), stop - len(part)
            return steps
        if isinstance(target, ast.Part):
            cases = [
                Case(patterns, into(target.value, low + start, low + stop, offset))
                for patterns, low in positions(target)
            ]
            return [Switch(target.offset, cases)]
        cases = [Case(match, into(each, start, stop, offset)) for match, each in target.cases]
        return [Switch(target.test, cases)]

    return into(target, 0, len(target), 0)


def positions(part: Any) -> Iterator[tuple[tuple[str], int]]:
    """Each offset at which a `Part` starts within its value: its pattern, and that bit."""
    bits = len(part.offset)
    for index, low in zip(range(2**bits), range(0, len(part.value), part.stride), strict=False):
        yield (f"{index:0{bits}b}" if bits else "",), low


def stores(steps: Iterable[Step]) -> Iterator[Store]:
    for step in steps:
        if isinstance(step, Store):
            yield step
        else:
            for case in step.cases:
                yield from stores(case.steps)

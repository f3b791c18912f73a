"""A Verilog module, before it is text."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from .expressions import Expr, Net, bitwise, cases, invert
from .hierarchy import Block, Member
from .internals import Place
from .signals import Piece

K = TypeVar("K", bound=Hashable)


class Assign(NamedTuple):
    net: Net
    start: int
    value: Expr
    place: Place | None = None


class Arm(NamedTuple):
    condition: Expr | None  # None for `else`
    body: "list[Statement]"
    place: Place | None = None


class If(NamedTuple):
    arms: list[Arm]


Statement = Assign | If


@dataclass
class Process:
    """An `always` block. While `reset` is high, its registers take their initial values.

    If it has an `enable`, that gates its clock.
    """

    domain: Any
    clock: Expr
    reset: Expr | None
    body: list[Statement]
    enable: Expr | None = None


@dataclass(eq=False)
class ModulePort:
    """It has no `member` if the source reached into the block, or out of it, without a port."""

    piece: Piece
    net: Net
    output: bool
    member: Member | None

    @property
    def path(self) -> tuple[str, ...]:
        return (*self.member.path, *self.piece.field.path) if self.member else ()


@dataclass(eq=False)
class Instance:
    module: "Module"
    inputs: dict[ModulePort, Expr]
    outputs: dict[ModulePort, Net]
    places: dict[ModulePort, Place | None]  # where the source joins each port
    name: str = ""


@dataclass(eq=False)
class Module:
    block: Block
    ports: list[ModulePort] = field(default_factory=list)
    wires: dict[Net, Expr] = field(default_factory=dict)
    processes: list[Process] = field(default_factory=list)
    instances: list[Instance] = field(default_factory=list)

    def registers(self) -> dict[Net, list[Statement]]:
        """Each one, with the statements that assign it."""
        return grouped([each for process in self.processes for each in process.body], lambda n: n)

    def results(self) -> list[Net]:
        """The nets that its instances drive."""
        return [net for instance in self.instances for net in instance.outputs.values()]

    def rewrite(self, change: Callable[[Expr], Expr]) -> None:
        """Put `change(expression)` in the place of every expression."""
        self.wires = {net: change(value) for net, value in self.wires.items()}
        for instance in self.instances:
            instance.inputs = {port: change(value) for port, value in instance.inputs.items()}
        for process in self.processes:
            process.clock = change(process.clock)
            process.reset = process.reset and change(process.reset)
            process.body = _rewritten(process.body, change)

    def expressions(self) -> Iterator[Expr]:
        yield from self.wires.values()
        for instance in self.instances:
            yield from instance.inputs.values()
        for process in self.processes:
            yield from filter(None, (process.clock, process.reset, process.enable))
            yield from expressions_in(process.body)

    def walk(self, path: tuple[str, ...] = ()) -> "Iterator[tuple[tuple[str, ...], Module]]":
        """It and all modules under it, with the names of the instances that lead there."""
        yield path, self
        for instance in self.instances:
            yield from instance.module.walk((*path, instance.name))


def expressions_in(statements: list[Statement]) -> Iterator[Expr]:
    for each in statements:
        if isinstance(each, Assign):
            yield each.value
        else:
            for arm in each.arms:
                yield from filter(None, [arm.condition])
                yield from expressions_in(arm.body)


def assigns_in(statements: list[Statement]) -> Iterator[Assign]:
    for each in statements:
        if isinstance(each, Assign):
            yield each
        else:
            for arm in each.arms:
                yield from assigns_in(arm.body)


def grouped(statements: list[Statement], key: Callable[[Net], K]) -> dict[K, list[Statement]]:
    """The statements, sorted by `key` of the net that they assign, each under its conditions."""
    groups: dict[K, list[Statement]] = {}
    for each in statements:
        if isinstance(each, Assign):
            groups.setdefault(key(each.net), []).append(each)
            continue
        bodies = [grouped(arm.body, key) for arm in each.arms]
        for group in dict.fromkeys(group for body in bodies for group in body):
            arms = [
                a._replace(body=b.get(group, [])) for a, b in zip(each.arms, bodies, strict=True)
            ]
            groups.setdefault(group, []).append(If(arms))
    return groups


def branching(arms: list[Arm]) -> list[Statement]:
    """An `If` with no arm that is empty, or whose condition is constant."""
    live: list[Arm] = []
    for arm in arms:
        if arm.condition is None or arm.condition.bits == 1:
            live.append(arm._replace(condition=None))
            break
        if arm.condition.bits is None:
            live.append(arm)
    while live and not live[-1].body:
        live.pop()
    if not live or live[0].condition is None:
        return live[0].body if live else []
    if cases([arm.condition for arm in live if arm.condition]) and len(live) > 2:
        return [If([arm for arm in live if arm.body or live[-1].condition is None])]
    for at, (condition, body, _) in enumerate(live):
        if condition and not body:
            inner, after = branching(live[at + 1 :]), live[at + 1]
            exclusive = after.condition and cases([condition, after.condition])
            if at + 2 < len(live):
                return [If([*live[:at], Arm(invert(condition), inner)])]
            if not exclusive:
                both = bitwise("&", invert(condition), *filter(None, [after.condition]))
                after = after._replace(condition=both)
            return [If([*live[:at], after])]
    return [If(live)]


def _rewritten(statements: list[Statement], change: Callable[[Expr], Expr]) -> list[Statement]:
    result: list[Statement] = []
    for each in statements:
        if isinstance(each, Assign):
            result.append(each._replace(value=change(each.value)))
        else:
            result += branching(
                [Arm(c and change(c), _rewritten(body, change), at) for c, body, at in each.arms]
            )
    return result

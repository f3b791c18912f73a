"""Removing the nets that a reader does not need. Each module is tidied alone.

So a module depends on its own block only, and a parameter changes only the modules that use it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

from .expressions import ARITHMETIC, Expr, IndivisibleError, Net, const, part, read, substituted
from .module import Module, expressions_in, grouped

_WORTH_REPEATING = 3  # an expression of so many terms reads better than a name made up for it
_LONGEST = 40  # terms


def tidy(module: Module) -> None:
    before = None
    while before != (now := [net.width for net in module.wires]):
        before = now
        _prune(module)
        _narrow(module)
        _pass_on_names(module)
        _inline(module)
    _prune(module)
    _replace(module, {})  # pruning may have left empty branches


def read_ranges(module: Module) -> dict[Net, list[tuple[int, int]]]:
    """For each net, the range of every read. An output is read whole, from outside."""
    ranges = defaultdict(list)
    for value in [*module.expressions(), *(read(p.net) for p in module.ports if p.output)]:
        for net, start, stop in value.reads():
            ranges[net].append((start, stop))
    return ranges


def in_order(wires: dict[Net, Expr]) -> list[Net]:
    """Each wire after those that it reads, as far as loops between words allow."""
    order: list[Net] = []
    seen: set[Net] = set()
    stack: list[tuple[Net | None, Iterator[Net]]] = [(None, iter(wires))]
    while stack:
        net, sources = stack[-1]
        if source := next((each for each in sources if each in wires and each not in seen), None):
            seen.add(source)
            stack.append((source, _nets([wires[source]])))
        else:
            stack.pop()
            order += [net] if net else []
    return order


def _nets(values: Iterable[Expr | None]) -> Iterator[Net]:
    return (net for value in values if value for net, _, _ in value.reads())


def _prune(module: Module) -> None:
    """Drop what reaches no output and no instance."""
    sources = {net: [*_nets([value])] for net, value in module.wires.items()}
    for process in module.processes:
        for net, own in grouped(process.body, lambda net: net).items():
            sources[net] = [*_nets([process.clock, process.reset, *expressions_in(own)])]
    waiting = [port.net for port in module.ports if port.output]
    waiting += [net for net in sources if net.pinned]
    waiting += _nets(value for each in module.instances for value in each.inputs.values())
    live: set[Net] = set()
    while waiting:
        if (net := waiting.pop()) not in live:
            live.add(net)
            waiting += sources.get(net, ())

    module.wires = {net: value for net, value in module.wires.items() if net in live}
    module.ports = [port for port in module.ports if port.member or port.net in live]
    for instance in module.instances:
        instance.outputs = {port: net for port, net in instance.outputs.items() if net in live}
    for process in module.processes:
        process.body = grouped(process.body, live.__contains__).get(True, [])
    module.processes = [process for process in module.processes if process.body]


def _narrow(module: Module) -> None:
    """Drop the high bits that nothing reads."""
    ranges = read_ranges(module)
    for net, value in module.wires.items():
        if not net.pinned and (width := max(stop for _, stop in ranges[net])) < net.width:
            with suppress(IndivisibleError):
                module.wires[net] = part(value, 0, width)
                net.width, net.signed, net.labels = width, False, {}


def _pass_on_names(module: Module) -> None:
    """Where a named wire only copies a nameless net, that net takes its place."""
    ports = {port.net: port for port in module.ports}
    heirs: dict[Net, Net] = {}
    for net, value in module.wires.items():
        heir = value.whole_net
        named, waits = net.kept or net in ports, net in heirs.values()
        if heir and named and not (net.pinned or waits or heir.kept or heir in ports):
            heir.wishes, heir.kept, heir.signed = net.wishes + heir.wishes, True, net.signed
            heir.alone |= net.alone
            heir.labels, heir.place = net.labels or heir.labels, net.place or heir.place
            heirs[net] = heir
            if net in ports:
                ports[net].net = heir
    _replace(module, {net: read(heir) for net, heir in heirs.items()})


def _inline(module: Module) -> None:
    """Write a wire's expression where it is read, if that reads better."""
    ranges, ports = read_ranges(module), {port.net for port in module.ports}
    values: dict[Net, Expr] = {}
    done: set[Net] = set()
    for net in in_order(module.wires):
        sources = set(_nets([module.wires[net]]))
        value = module.wires[net] = _substituted(module.wires[net], values)
        in_loop = any(each in module.wires and each not in done for each in sources)
        if not (net in ports or net.pinned or in_loop) and _worth_inlining(net, value, ranges[net]):
            values[net] = value
            if heir := value.whole_net:
                heir.alone |= net.alone
        done.add(net)
    _replace(module, values)


def _worth_inlining(net: Net, value: Expr, ranges: list[tuple[int, int]]) -> bool:
    if value.whole_net or net.alone:
        return value.whole_net is not None and (value.whole_net.kept or not net.kept)
    if net.kept:
        return value.bits is not None
    try:
        copies = [_size(part(value, *each)) for each in ranges]
    except IndivisibleError:
        return False
    allowed = max(_size(value), _WORTH_REPEATING) + _WORTH_REPEATING * (len(copies) - 1)
    return sum(copies) <= allowed and max(copies, default=0) <= _LONGEST


def _size(value: Expr) -> int:
    weight = 2 * _WORTH_REPEATING if value.op in ARITHMETIC else value.op in ("net", "const")
    return weight + sum(map(_size, value.operands))


def _substituted(value: Expr, values: dict[Net, Expr]) -> Expr:
    return substituted(
        value, lambda net, *bits: part(values[net], *bits) if net in values else None
    )


def _replace(module: Module, values: dict[Net, Expr]) -> None:
    module.wires = {net: value for net, value in module.wires.items() if net not in values}
    registers = module.registers()
    module.rewrite(lambda value: _substituted(value, values))
    remaining = module.registers()
    for net in (each for each in registers if each not in remaining):  # no condition can hold
        module.wires[net], net.piece.assigned = const(net.piece.init, net.width), False

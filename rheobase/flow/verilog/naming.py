"""Names for one module's nets and instances: the source's, or else from what a net is for."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from .expressions import COMPARISONS, Expr, Net
from .module import Assign, Module, Statement, assigns_in, expressions_in
from .words import Namespace, joined

_ROLES = {
    "+": "sum",
    "-": "difference",
    "negate": "negated",
    "*": "product",
    "/": "quotient",
    "%": "remainder",
    "choice": "choice",
    "table": "entry",
    **dict.fromkeys(("<<", ">>", ">>>"), "shifted"),
    **dict.fromkeys(COMPARISONS, "test"),
}


def nets_of(module: Module) -> list[Net]:
    ports = [port.net for port in module.ports]
    return list(dict.fromkeys([*ports, *module.registers(), *module.results(), *module.wires]))


def name_module(module: Module, reserved: Iterable[str]) -> None:
    for port in module.ports:
        port.net.name = port.member.pin if port.member else ""
    names = Namespace([*reserved, *(port.net.name for port in module.ports)])
    for port in sorted(module.ports, key=lambda port: (not port.member, len(port.net.wishes))):
        if port.net.wishes and not port.net.name:
            side = "out" if port.output else "in"
            port.net.name = names.claim([*port.net.wishes, f"{port.net.wishes[0]}_{side}"])

    # A name that two nets want, as when a helper is called twice, tells neither from the other.
    nets = [net for net in nets_of(module) if not net.name]
    wanted = Counter(wish for net in nets for wish in set(net.wishes))

    def grant(nets: Iterable[Net]) -> None:
        for net in nets:
            net.name = net.name or names.first_free(w for w in net.wishes if wanted[w] == 1)

    grant(module.registers())
    for instance in module.instances:
        # Verilator warns if an instance has the name of a net inside it.
        name = joined([instance.module.block.name]) or "block"
        inside = {net.name for net in nets_of(instance.module)}
        inside |= {each.name for each in instance.module.instances}
        instance.name = names.claim([name, f"u_{name}"][name in inside :])
    grant(nets)
    purposes = _Purposes(module, names, wanted)
    for net in nets:
        purposes.name(net)


class _Purposes:
    """Names a delay after what it delays, and any other net after what it drives."""

    def __init__(self, module: Module, names: Namespace, wanted: Counter[str]) -> None:
        self._wanted = wanted
        self._names, self._wires, self._registers = names, module.wires, module.registers()
        self._asked: set[Net] = set()
        self._readers: dict[Net, list[Net | str]] = {}
        reads: list[tuple[Net | str, Iterable[Expr]]] = [(n, [v]) for n, v in module.wires.items()]
        reads += [(net, expressions_in(own)) for net, own in self._registers.items()]
        for each in module.instances:
            reads += [(f"{each.name}_{p.net.name}", [value]) for p, value in each.inputs.items()]
        for reader, values in reads:
            for net, _, _ in (bits for value in values for bits in value.reads()):
                self._readers.setdefault(net, []).append(reader)
        self._from_source = {net for net in nets_of(module) if net.name}

    def name(self, net: Net) -> str:
        """It is empty for a net that is itself waiting for the answer."""
        if not net.name and net not in self._asked:
            self._asked.add(net)
            net.name = self._names.claim(list(self._wishes(net)))
        return net.name

    def _wishes(self, net: Net) -> Iterator[str]:
        value, sources = self._wires.get(net), []
        if net in self._registers:
            if delay := self._delay(net, self._registers[net]):
                yield delay
            role, sources = "reg", [each.value for each in assigns_in(self._registers[net])]
        elif value is None:
            role = "value"
        else:
            role = _ROLES.get(value.op, "bits" if net.width > 1 else "condition")
            sources = [value]
        own = net.wishes[-1] if net.wishes else role
        if self._wanted[own] == 1:  # it is a keyword, or a port has it
            yield f"{own}_{'reg' if role == 'reg' else 'net'}"
        driven = self._driven(net, set())
        yield from (f"{each}_{own}" for each in driven[:1] if each != own)
        if net.wishes:
            yield f"{own}_{role}"
        for source, _, _ in (bits for each in sources for bits in each.reads()):
            if source in self._from_source:
                yield "_".join([*driven[:1], source.name, own])
        yield from (f"{each}_{own}" for each in driven[1:])
        yield own

    def _delay(self, net: Net, statements: list[Statement]) -> str:
        if len(statements) > 1 or not isinstance(only := statements[0], Assign):
            return ""
        described = self._described(only.value)
        if earlier := re.fullmatch(r"(.+)_d(\d+)", described if only.value.whole_net else ""):
            return f"{earlier[1]}_d{int(earlier[2]) + 1}"
        return described and f"{described}_d1"

    def _described(self, value: Expr) -> str:
        if value.op == "net":
            name, low = self.name(value.detail[0]), value.detail[1]
            bits = f"bit{low}" if value.width == 1 else f"bits{low + value.width - 1}to{low}"
            return name if value.whole_net or not name else f"{name}_{bits}"
        if value.op not in ("~", "&", "|") or len(list(value.reads())) > 2:
            return ""
        words = [self._described(each) for each in value.operands]
        if not all(words):
            return ""
        return (
            f"not_{words[0]}"
            if value.op == "~"
            else {"&": "_and_", "|": "_or_"}[value.op].join(words)
        )

    def _driven(self, net: Net, seen: set[Net]) -> list[str]:
        """The names from the source that it reaches first."""
        found = []
        for reader in self._readers.get(net, ()):
            if isinstance(reader, str):
                found.append(reader)
            elif reader in self._from_source:
                found.append(reader.name)
            elif reader not in seen:
                seen.add(reader)
                found += self._driven(reader, seen)
        return found

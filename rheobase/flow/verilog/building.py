"""A module for each block, with the ports that its signals need to get in and out."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from amaranth.lib import wiring

from .expressions import Expr, Net, as_table, cat, choice, const, part, read
from .hierarchy import Block, blocks_of
from .lowering import Lowering
from .module import (
    Assign,
    Instance,
    Module,
    ModulePort,
    Process,
    Statement,
    assigns_in,
    grouped,
)
from .naming import name_module
from .signals import Driver, Piece, Signals
from .source import Elaboration, is_named
from .tidying import tidy
from .words import joined


class Translation:
    """`top` is the circuit's module. None of its nets has the name `reserved`."""

    def __init__(self, circuit: wiring.Component, reserved: str = "") -> None:
        elaboration = Elaboration(circuit)
        self.fragment = elaboration.fragment
        top = blocks_of(circuit, self.fragment)
        self.signals = Signals(top)
        self._lowerings = {
            block: Lowering(block, self.signals, elaboration.variables(block.fragment))
            for block in top.walk()
        }
        self._modules = {block: self._logic(block) for block in top.walk()}
        self._crossing = self._route(top)
        self._declared = {id(m.signal): (b, m) for b in top.walk() for m in b.members if not m.pin}
        self.top = self._finish(top, reserved)

    def _logic(self, block: Block) -> Module:
        module, lowering = Module(block), self._lowerings[block]
        for domain, steps in block.logic.items():
            statements = lowering.statements(steps)
            if domain is None:
                for net, own in grouped(statements, lambda net: net).items():
                    lowering.wires[net] = _continuous(net, own, lowering)
                    net.place = next(assigns_in(own)).place
                continue
            reset = block.resets[domain]
            groups = grouped(statements, lambda n: not n.piece.signal.reset_less)
            for resets, body in (groups if reset is not None else {False: statements}).items():
                clock = lowering.wired(domain.clk)
                control = lowering.wired(reset) if resets else None
                for edge in filter(None, [clock, control if domain.async_reset else None]):
                    for net, _, _ in edge.reads():
                        net.alone = True
                module.processes.append(Process(domain, clock, control, body))
        return module

    def _route(self, top: Block) -> dict[Block, dict[Piece, None]]:
        """The pieces that cross each block's boundary."""
        for block in top.walk():
            for member in block.members:
                for piece in self.signals.pieces(member.signal):
                    piece.blocks |= {block: None, block.parent: None}
        crossing: dict[Block, dict[Piece, None]] = defaultdict(dict)
        for piece in self.signals:
            if piece.driver and piece.blocks:
                users = (*piece.blocks, piece.driver.block)
                lines = [block.lineage() if block else [] for block in users]
                shared = sum(len(set(level)) == 1 for level in zip(*lines, strict=False))
                for block in (block for line in lines for block in line[shared:]):
                    crossing[block][piece] = None
        return crossing

    def _finish(self, block: Block, reserved: str = "") -> Module:
        module, lowering = self._modules[block], self._lowerings[block]
        for child in map(self._finish, block.children):
            if child.ports or child.instances or child.block.opaque:
                nets = {port: lowering.net(port.piece) for port in child.ports}
                inputs = {port: read(net) for port, net in nets.items() if not port.output}
                outputs = {port: net for port, net in nets.items() if port.output}
                places = {port: net.place for port, net in nets.items()}
                module.instances.append(Instance(child, inputs, outputs, places))

        members = {p: m for m in block.members for p in self.signals.pieces(m.signal)}
        for piece in [*members, *(each for each in self._crossing[block] if each not in members)]:
            source = piece.driver.block if piece.driver else None
            output = source is not None and block in source.lineage()
            module.ports.append(ModulePort(piece, lowering.net(piece), output, members.get(piece)))
        module.wires = lowering.wires
        for piece, net in lowering.nets.items():
            if piece.driver and piece.driver.block is block:
                net.pinned = bool(piece.signal.attrs.get("keep"))
            if piece.driver == Driver(block) and not block.opaque:
                module.wires.setdefault(net, const(piece.init, piece.width))
        self._wish(module)
        tidy(module)
        name_module(module, [reserved, *(pad.name for pad in block.pads)])
        _order_ports(module)
        return module

    def _wish(self, module: Module) -> None:
        """Give each signal's net the names that the source has for it."""
        block, lowering = module.block, self._lowerings[module.block]
        members = {port.piece: port.member for port in module.ports if port.member}
        behind_pins = {id(member.inner): member.path for member in block.members}
        timing = _clocks_and_resets(block)
        children = {
            port.piece: (instance.module.block, port)
            for output in (False, True)
            for instance in module.instances
            for port in instance.module.ports
            if port.output == output
            and (port.member or (output and not is_named(port.piece.signal)))
        }
        for piece, net in lowering.nets.items():
            signal, field = piece.signal, piece.field.path
            variable = lowering.variables.holding(signal)
            held = [joined((*variable.path, *field))] if variable else []
            own = [joined((*signal.name.split("__"), *field))] if is_named(signal) else []
            direct = variable is not None and variable.direct
            if member := members.get(piece):
                net.wishes, net.kept = [member.pin or joined((*member.path, *field))], True
            elif id(signal) in timing:
                net.wishes = timing[id(signal)]
            elif id(signal) in behind_pins:
                net.wishes, net.kept = [joined((*behind_pins[id(signal)], *field))], bool(field)
            elif piece in children:
                child, port = children[piece]
                derived = joined((child.name, port.net.name))
                net.wishes, net.kept = [*held[:direct], derived], direct
            elif id(signal) in self._declared and not direct:  # the source reached into a block
                owner, member = self._declared[id(signal)]
                path = [each.name for each in owner.lineage() if each not in block.lineage()]
                net.wishes = [joined((*path, *member.path, *field))]
            elif "__" in signal.name:  # a member of an interface
                net.wishes = held + own
            else:
                net.wishes, net.kept = own + held, bool(own) or direct
                declared = variable.place if variable and variable.place else signal.src_loc
                net.place = declared if net.kept else net.place


def with_names(circuit: wiring.Component) -> Any:
    """The circuit, elaborated, in which each nameless signal has its name from the Verilog."""
    translation = Translation(circuit)
    for _, module in translation.top.walk():
        for net in [*module.registers(), *module.wires]:
            if net.piece and not is_named(net.piece.signal):
                suffix = f"_{joined(net.piece.field.path)}"
                net.piece.signal.name = net.name.removesuffix(suffix)
    return translation.fragment


def _order_ports(module: Module) -> None:
    """Clocks and resets come first, and the rest in the order of the docstring."""
    docstring = module.block.docstring
    timing = {
        id(each) for d, reset in module.block.resets.items() for each in (d.clk, d.rst, reset)
    }

    def rank(port: ModulePort) -> tuple[int, str]:
        if entry := docstring.entry(port.path):
            return docstring.entries.index(entry), ""
        pin = port.member.inner if port.member else None
        clocking = id(port.piece.signal) in timing or (pin is not None and id(pin) in timing)
        return (-1, port.net.name) if clocking else (len(docstring.entries), "")

    module.ports.sort(key=rank)


def _clocks_and_resets(block: Block) -> dict[int, list[str]]:
    names = {}
    for domain, reset in block.resets.items():
        prefix = "" if domain.name == "sync" else f"{domain.name}_"
        names[id(reset)] = [f"{prefix}rst", f"{prefix}restart"]
        names |= {id(domain.clk): [f"{prefix}clk"], id(domain.rst): [f"{prefix}rst"]}
    for child in block.children:
        for reset in child.resets.values():
            names.setdefault(id(reset), [joined((child.name, "rst"))])
    return names


def _continuous(net: Net, statements: list[Statement], lowering: Lowering) -> Expr:
    """Combinational statements as one expression: Icarus leaves an idle `always @*` unknown."""

    def after(statements: list[Statement], value: Expr, start: int, stop: int) -> Expr:
        for each in statements:
            if not isinstance(each, Assign):
                before = lowering.wire(value)
                arms = [(c or const(1, 1), after(b, before, start, stop)) for c, b, _ in each.arms]
                looked_up = as_table(arms, before)
                value = lowering.wire(looked_up, alone=True) if looked_up else choice(arms, before)
            elif each.start <= start < each.start + each.value.width:
                whole = (
                    each.value if each.value.width == stop - start else lowering.wire(each.value)
                )
                value = part(whole, start - each.start, stop - each.start)
        return value

    cuts = {0, net.width}
    for each in assigns_in(statements):
        cuts |= {each.start, each.start + each.value.width}
    init = const(net.piece.init, net.width)
    return cat(*(after(statements, part(init, *bits), *bits) for bits in pairwise(sorted(cuts))))

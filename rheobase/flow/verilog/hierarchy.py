"""The tree of blocks in a circuit: components, memories, pads' buffers and foreign modules."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from amaranth import Module, Signal, Value
from amaranth.lib import wiring

from . import memories
from .comments import Docstring
from .internals import Place, as_signal, ast, ir, mem, xfrm
from .netlist import missing_domain, signature_signals, top_ports
from .pads import Pad, buffer_ports, own_pads, passing
from .steps import Step, steps_of
from .words import snake_case


class Member(NamedTuple):
    """A port that a block declares. One of the top's is a `pin`: a plain word, with that name."""

    path: tuple[str, ...]
    signal: Any
    output: bool
    pin: str = ""
    inner: Any = None  # the circuit's own signal behind a pin


@dataclass(eq=False)
class Block:
    """`statements` and `resets` are by clock domain, which is None for combinational logic."""

    name: str
    fragment: Any
    parent: "Block | None" = None
    place: Place | None = None
    members: list[Member] = field(default_factory=list)
    pads: list[Pad] = field(default_factory=list)
    statements: dict[Any, list[Any]] = field(default_factory=dict)
    resets: dict[Any, Any] = field(default_factory=dict)
    children: "list[Block]" = field(default_factory=list)

    @property
    def component(self) -> Any:
        """The object that it was elaborated from, or None for a bare `Module`."""
        wrappers = Module, xfrm.TransformedElaboratable
        return next((o for o in self.fragment.origins or () if not isinstance(o, wrappers)), None)

    @cached_property
    def docstring(self) -> Docstring:
        return Docstring(self.component)

    @property
    def kind(self) -> str:
        """What it is, as a word in a module's name."""
        if isinstance(self.fragment, mem.MemoryInstance):
            return memories.kind(self.fragment)
        if isinstance(self.fragment, ir.IOBufferInstance):
            return "pad_buffer"
        if self.component is None:
            return self.name or "block"
        return snake_case(type(self.component).__name__)

    @property
    def opaque(self) -> bool:
        return isinstance(self.fragment, mem.MemoryInstance | ir.Instance | ir.IOBufferInstance)

    def lineage(self) -> "list[Block]":
        """From the top down to itself."""
        return [*self.parent.lineage(), self] if self.parent else [self]

    def walk(self) -> "Iterator[Block]":
        yield self
        for child in self.children:
            yield from child.walk()

    def connect(self, target: Any, value: Any) -> None:
        statement = target.eq(value)
        statement._MustUse__used, statement.src_loc = True, None
        self.statements.setdefault(None, []).append(statement)

    @cached_property
    def logic(self) -> dict[Any, list[Step]]:
        domains = self.fragment.domains
        return {domain: steps_of(each, domains) for domain, each in self.statements.items()}


def blocks_of(circuit: wiring.Component, elaborated: Any) -> Block:
    """The top block."""
    fragment = xfrm.FragmentTransformer()(elaborated)  # preparing it adds domains
    design = fragment.prepare(top_ports(circuit), missing_domain=missing_domain(circuit))
    ir.build_netlist(design)  # it refuses loops, and signals with two drivers

    top = _grow(Block("", fragment))
    for block in top.walk():
        _add_resets(block)
    pad_names = {id(port): name for name, port, _ in design.ports if isinstance(port, ast.IOPort)}
    for block in reversed([*top.walk()]):
        inner = passing(pad for child in block.children for pad in child.pads)
        block.pads = own_pads(block.fragment, pad_names) + inner
    paths = {"__".join(member.path): member.path for member in top.members}
    top.members = []
    for name, inner, direction in (each for each in design.ports if id(each[1]) not in pad_names):
        pin, output = Signal(len(inner), name=""), direction == ir.PortDirection.Output
        top.members.append(Member(paths.get(name, (name,)), pin, output, name, inner))
        top.connect(*((pin, inner) if output else (inner, pin)))
    return top


def opaque_ports(fragment: Any) -> dict[str, tuple[Any, bool]]:
    """What each port of an opaque block is joined to, and whether it is an output. Not its pads."""
    if isinstance(fragment, mem.MemoryInstance):
        ports = memories.ports(fragment)
    elif isinstance(fragment, ir.IOBufferInstance):
        ports = buffer_ports(fragment)
    else:
        ports = {name: (value, kind == "o") for name, (value, kind) in fragment.ports.items()}
    return {n: port for n, port in ports.items() if isinstance(port[0], ast.Value) and len(port[0])}


def _grow(block: Block) -> Block:
    fragment, component = block.fragment, block.component
    if isinstance(component, wiring.Component):
        block.members = [Member(*each) for each in signature_signals(component)]
    else:
        for name, each in getattr(component, "__dict__", {}).items():
            if not name.startswith("_") and (signal := as_signal(each)) is not None:
                block.members.append(Member((name,), signal, False))
    for name, statements in fragment.statements.items():
        domain = None if name == "comb" else fragment.domains[name]
        block.statements[domain] = list(statements)

    for inner, name, place in fragment.subfragments:
        if isinstance(inner, mem.MemoryInstance) and memories.is_empty(inner):
            continue
        child = Block(name or "", inner, block, place)
        child.name = child.name or child.kind
        block.children.append(child)
        if not child.opaque:
            _grow(child)
            continue
        for port, (value, output) in opaque_ports(inner).items():
            own = Signal(len(value), name="")
            child.members.append(Member((port,), own, output, port))
            block.connect(*((value, own) if output else (own, value)))
    return block


def _add_resets(block: Block) -> None:
    """Make a `ResetInserter` around a block into that block's own reset port.

    Amaranth ends each block inside it with a switch. As a port, it leaves their modules as they
    are without it.
    """
    own = {domain: domain.rst for domain in block.fragment.domains.values()}
    block.resets = own | (block.parent.resets if block.parent else {})
    wrapper: Any = (block.fragment.origins or [None])[0]
    if block.parent is None or not isinstance(wrapper, xfrm.TransformedElaboratable):
        return
    for inserter in reversed(wrapper._transforms_):
        controls = inserter.controls if isinstance(inserter, xfrm.ResetInserter) else {}
        for name, control in controls.items():
            domain, control = block.parent.fragment.domains.get(name), Value.cast(control)
            if domain is None or domain.async_reset or len(control) != 1:
                continue
            clocked = [
                each.statements[domain] for each in block.walk() if domain in each.statements
            ]
            if all(_is_reset(statements[-1], control) for statements in clocked):
                for statements in clocked:
                    statements.pop()
                reset, outer = Signal(name=""), block.resets[domain]
                block.parent.connect(reset, control if outer is None else outer | control)
                block.resets[domain] = reset


def _is_reset(statement: Any, control: Any) -> bool:
    """An inserter's case has no place in the source, and an `EnableInserter`'s holds a switch."""
    if not (isinstance(statement, ast.Switch) and statement.test is control and statement.cases):
        return False
    _, body, place = statement.cases[0]
    return place is None and all(isinstance(each, ast.Assign) for each in body)

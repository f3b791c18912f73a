"""One module as text: its ports, declarations, wires, instances and clocked logic."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

from amaranth import Const

from . import memories
from .comments import comment_lines
from .expressions import Net, cases, cat, const, part, read
from .gating import gate_instance
from .internals import Place, ir, mem
from .memory_logic import memory_body
from .module import Arm, Assign, If, Instance, Module, ModulePort, Process, Statement, grouped
from .naming import nets_of
from .pads import Pad, buffer_body
from .phrasing import COLUMNS, Phrasing, Text, bits_of, flat, identifier, laid_out, literal
from .signals import Field, fields
from .source import Remark, remarks
from .tidying import in_order, read_ranges
from .words import Namespace, joined


class Printer:
    """`name_of` gives the name of each module that it instantiates, and `gate` a clock gate's."""

    def __init__(self, module: Module, name_of: Callable[[Module], str], gate: str) -> None:
        self._gate = gate
        self._module, self._name_of = module, name_of
        self._docstring = module.block.docstring
        taken = [*(net.name for net in nets_of(module)), *(each.name for each in module.instances)]
        self._names = Namespace([*taken, *(pad.name for pad in module.block.pads)])
        self._phrasing = Phrasing(self._names)
        self._registers = module.registers()
        self._ports = {port.net for port in module.ports}
        self._said: set[Any] = set()
        fragment = module.block.fragment
        self._memory = fragment if isinstance(fragment, mem.MemoryInstance) else None

    def lines(self, name: str, values: Mapping[str, int]) -> list[str]:
        """`values` are the numbers that its docstring names."""
        self._names.first_free([name])
        words = memories.description(self._memory) if self._memory else self._docstring.lines
        if values:
            words = [*words, "", f"Here {', '.join(f'{k} = {v}' for k, v in values.items())}."]
        if self._memory:
            body = memory_body(self._memory, _attributes(self._memory._attrs), self._gate)
            sections = [[f"  {line}".rstrip() for line in body]]
        elif isinstance(buffer := self._module.block.fragment, ir.IOBufferInstance):
            sections = [[f"  {line}" for line in buffer_body(buffer)]]
        else:
            sections = self._logic()
        body = [line for section in sections if section for line in ("", *section)]
        return [*comment_lines(words), *self._head(name), *body, "endmodule"]

    def _logic(self) -> list[list[str]]:
        module = self._module
        order = in_order(module.wires)
        inner = [net for net in order if net not in self._ports]
        early = _read_early(inner, module) | {net: None for net in inner if net.pinned}
        declared = [
            list(self._declarations([net for net in nets if net not in self._ports]))
            for nets in (self._registers, [*module.results(), *early])
        ]
        logic = [
            [line for net in inner for line in self._wire(net, net not in early)],
            *map(self._instance, module.instances),
            *map(self._process, module.processes),
            [line for net in order if net in self._ports for line in self._wire(net, False)],
            self._unused(),
        ]
        labels = sorted(self._phrasing.labels.items(), key=lambda each: each[0][1:])
        constants = [
            f"  localparam [{width - 1}:0] {name} = {literal(value, width)};"
            for (_, width, value), name in labels
        ]
        tables = [_function(name, *table) for table, name in self._phrasing.tables.items()]
        return [constants, *tables, *declared, *logic]

    def _head(self, name: str) -> Iterator[str]:
        block = self._module.block
        if block.parent is None:
            # The order is the released one, for whoever connects ports by position.
            names = [identifier(each.pin) for each in sorted(block.members, key=lambda m: m.output)]
            *first, last = [*names[1:], *(identifier(p.name) for p in block.pads), *names[:1]] or [
                ""
            ]
            listed = [*(f"{each}," for each in first), last]
            yield from laid_out((f"module {name}(", listed, ");"), 0)
            yield from self._port_lines(";", ";")
        else:
            yield from [f"module {name} (", *self._port_lines(",", ""), ");"]

    def _port_lines(self, separator: str, end: str) -> Iterator[str]:
        ports, pads = self._module.ports, self._module.block.pads
        for pad in pads:
            mark = end if pad is pads[-1] and not ports else separator
            yield f"  {pad.direction:6} wire {_shape(Net(pad.width))}{identifier(pad.name)}{mark}"
        column = max((len(_shape(port.net)) for port in ports), default=0)
        words: list[str] = []
        for entry, members in groupby(ports, lambda port: self._docstring.entry(port.path)):
            after_words, words = bool(words), comment_lines(entry.lines if entry else (), 95)
            yield from (f"  {line}" for line in words) if words else [""] * after_words
            for port in members:
                net, direction = port.net, "output" if port.output else "input "
                clocked = net in self._registers or (
                    self._memory and port.output and memories.is_register(self._memory, net.name)
                )
                kind = f"{direction} {'reg ' if clocked else 'wire'} {_shape(net):{column}}"
                yield from (f"  {line}" for line in _packing(port))
                mark = end if port is ports[-1] else separator
                yield f"  {self._attributes_of(net)}{kind}{identifier(net.name)}{mark}"

    def _attributes_of(self, net: Net) -> str:
        return _attributes(net.piece.signal.attrs) if net.pinned or net in self._registers else ""

    def _declarations(self, nets: list[Net]) -> Iterator[str]:
        column = max((len(_shape(net)) for net in nets), default=0)
        for net in nets:
            kind = "reg" if net in self._registers else "wire"
            text = f"{self._attributes_of(net)}{kind} {_shape(net):{column}}{net.name};"
            yield from self._remarked(text, net.place, 2)

    def _wire(self, net: Net, declaring: bool) -> list[str]:
        start = f"wire {_shape(net)}" if declaring else "assign "
        value = self._phrasing.text(self._module.wires[net], net)
        return self._remarked((start, identifier(net.name), " = ", value, ";"), net.place, 2)

    def _instance(self, instance: Instance) -> list[str]:
        child, lines = instance.module, []
        if isinstance(foreign := child.block.fragment, ir.Instance):
            settings = [f".{identifier(k)}({_parameter(v)})" for k, v in foreign.parameters.items()]
            kind = f"{_attributes(foreign.attrs)}{identifier(foreign.type)}"
            kind += f" #({', '.join(settings)})" if settings else ""
        else:
            kind = self._name_of(child)
        summary = child.block.docstring.lines[:1]
        if kind not in self._said and not child.block.opaque and summary[:1] != [""]:
            self._said.add(kind)
            lines += [f"  {line}" for line in comment_lines(summary, COLUMNS - 5)]
        lines += self._remarked(f"{kind} {instance.name} (", child.block.place, 2)
        ports, pads = child.ports, child.block.pads
        for pad in pads:
            mark = "" if pad is pads[-1] and not ports else ","
            lines.append(f"    .{identifier(pad.name)}({_joined_to(pad)}){mark}")
        for port in ports:
            value: Text = (
                identifier(instance.outputs[port].name) if port in instance.outputs else ""
            )
            if not port.output:
                value = self._phrasing.text(instance.inputs[port], port.net)
            text = f".{identifier(port.net.name)}(", value, ")" if port is ports[-1] else "),"
            lines += self._remarked(text, None if port.output else instance.places.get(port), 4)
        return [*lines, "  );"]

    def _process(self, process: Process) -> list[str]:
        text, lines = self._phrasing.text, []
        body: list[Statement] = process.body
        edges = f"{process.domain.clk_edge}edge {flat(text(process.clock))}"
        registers = grouped(body, lambda net: net)
        if process.reset:
            initial = [Assign(net, 0, const(net.piece.init, net.width)) for net in registers]
            body = [If([Arm(process.reset, [*initial]), Arm(None, process.body)])]
            if process.domain.async_reset:
                edges += f" or posedge {flat(text(process.reset))}"
        if process.enable:
            widest = max(registers, key=lambda net: net.width)
            stem = self._names.claim_stem(widest.name, ("clk", "load", "gate"))
            gate = gate_instance(self._gate, stem, flat(text(process.clock)), text(process.enable))
            lines = [line for each in gate for line in laid_out(each, 2)]
            edges = f"posedge {stem}_clk"
            body = [If([Arm(read(Net(1, name=f"{stem}_load")), [*body])])]
        return [*lines, f"  always @({edges}) begin", *self._statements(body, 4), "  end"]

    def _statements(self, statements: Iterable[Statement], indent: int) -> Iterator[str]:
        for each in statements:
            if isinstance(each, If):
                yield from self._case(each, indent) or self._if(each, indent)
            else:
                yield from self._remarked(self._assignment(each), each.place, indent)

    def _assignment(self, assign: Assign) -> Text:
        target = bits_of(assign.net, assign.start, assign.value.width)
        return target, " <= ", self._phrasing.text(assign.value, assign.net), ";"

    def _short(self, start: Text, body: list[Statement], indent: int) -> Text | None:
        """`start` and a lone assignment on one line, if they fit."""
        if len(body) == 1 and isinstance(body[0], Assign) and not any(remarks(body[0].place)):
            text = flat((start, " ", self._assignment(body[0])))
            return text if indent + len(text) <= COLUMNS else None
        return None

    def _if(self, statement: If, indent: int) -> list[str]:
        match statement.arms:
            case [*first, Arm(None, [If([only])], _)]:
                statement = If([*first, only])
        heads = [
            ("else " * (at > 0) + "if (", self._phrasing.text(arm.condition), ")")
            if arm.condition
            else "else"
            for at, arm in enumerate(statement.arms)
        ]
        arms = list(zip(heads, statement.arms, strict=True))
        short = [self._short(head, arm.body, indent) for head, arm in arms]
        lines = []
        for at, (head, arm) in enumerate(arms):
            if all(short):
                lines += self._remarked(short[at], arm.place, indent)
            else:
                lines += self._remarked(("end " * (at > 0), head, " begin"), arm.place, indent)
                lines += self._statements(arm.body, indent + 2)
        return lines if all(short) else [*lines, f"{' ' * indent}end"]

    def _case(self, statement: If, indent: int) -> list[str] | None:
        found = cases([arm.condition for arm in statement.arms if arm.condition])
        like = found[0].whole_net if found else None
        if not found or len(found[1]) < (2 if like and like.labels else 3):
            return None
        subject, values = found
        heads = [
            ", ".join(self._phrasing.text(const(value, subject.width), like) for value in each)
            for each in values
        ]
        margin = " " * indent
        lines = laid_out(("case (", self._phrasing.text(subject), ")"), indent)
        for head, arm in zip([*heads, "default"], statement.arms, strict=False):
            short = self._short(f"{head}:", arm.body, indent + 2) if arm.body else f"{head}: ;"
            lines += self._remarked(short or f"{head}: begin", arm.place, indent + 2)
            if not short:
                lines += [*self._statements(arm.body, indent + 4), f"{margin}  end"]
        if len(heads) == len(statement.arms) and sum(map(len, values)) < 1 << subject.width:
            lines.append(f"{margin}  default: ;")
        return [*lines, f"{margin}endcase"]

    def _unused(self) -> list[str]:
        """The bits that nothing reads, gathered so that a linter reports any other."""
        ranges, unread = read_ranges(self._module), []
        for net in reversed(nets_of(self._module)):
            used = {bit for start, stop in set(ranges[net]) for bit in range(start, stop)}
            unread += [part(read(net), at, at + 1) for at in range(net.width) if at not in used]
        if not unread:
            return []
        value = self._phrasing.text(cat(*unread, const(0, 1)))
        return laid_out((f"wire {self._names.claim(['unused', 'unused_bits'])} = &", value, ";"), 2)

    def _remarked(self, text: Text, place: Place | None, indent: int) -> list[str]:
        """With the source's comments on that place, unless they have been given already."""
        above, beside = (self._once(each) for each in remarks(place))
        lines, width = laid_out(text, indent), COLUMNS - indent - 3
        if (
            beside
            and len(lines[0]) + len(ending := "  " + comment_lines(beside, 999)[0]) <= COLUMNS
        ):
            lines[0], beside = lines[0] + ending, ()
        words = [*comment_lines(above, width), *comment_lines(beside, width)]
        return [*(" " * indent + line for line in words), *lines]

    def _once(self, remark: Remark | None) -> tuple[str, ...]:
        if remark is None or remark in self._said:
            return ()
        self._said.add(remark)
        return remark.lines


def _shape(net: Net) -> str:
    return "signed " * net.signed + (f"[{net.width - 1}:0] " if net.width > 1 else "")


def _joined_to(pad: Pad) -> str:
    parts = [bits_of(Net(b.width, name=b.name), b.start, b.stop - b.start) for b in pad.bits]
    return parts[0] if len(parts) == 1 else f"{{{', '.join(reversed(parts))}}}"


def _packing(port: ModulePort) -> list[str]:
    """What one of the top's ports holds, if it is more than an unsigned number."""
    inner = port.member.inner if port.member else None
    notes = [
        " ".join(filter(None, (_range(each), "signed" * each.signed, joined(each.path))))
        for each in reversed(fields(inner) if inner is not None else [])
        if each.path or each.signed
    ]
    return comment_lines([", ".join(notes)], COLUMNS - 5) if notes else []


def _range(field: Field) -> str:
    high = f"{field.stop - 1}:" if field.stop - field.start > 1 else ""
    return f"[{high}{field.start}]"


def _read_early(order: list[Net], module: Module) -> dict[Net, None]:
    """The wires that are read before they are assigned, and so are declared first."""
    position = {net: at for at, net in enumerate(order)}
    return {
        source: None
        for net in order
        for source, _, _ in module.wires[net].reads()
        if position.get(source, -1) >= position[net]
    }


def _function(name: str, index_bits: int, width: int, entries: tuple[int, ...]) -> list[str]:
    rows = [(literal(index, index_bits), entry) for index, entry in enumerate(entries)]
    rows += [("default", 0)] * (len(entries) < 1 << index_bits)
    return [
        f"  function [{width - 1}:0] {name}(input [{index_bits - 1}:0] {name}_index);",
        f"    case ({name}_index)",
        *(f"      {index}: {name} = {literal(entry, width)};" for index, entry in rows),
        "    endcase",
        "  endfunction",
    ]


def _attributes(attributes: Mapping[str, Any]) -> str:
    each = [f"{joined([name])} = {_parameter(value)}" for name, value in attributes.items()]
    return f"(* {', '.join(each)} *) " if each else ""


def _parameter(value: Any) -> str:
    if isinstance(value, Const):
        return literal(value.value, len(value), signed=value.shape().signed, mask=True)
    if isinstance(value, int):
        wide = abs(value) >= 1 << 31
        return literal(value, value.bit_length() + 1, signed=True) if wide else str(int(value))
    if isinstance(value, str):
        escaped = value.replace("\\", "\\\\").replace('"', '\\"').encode()
        letters = (chr(byte) if 32 <= byte < 127 else f"\\{byte:03o}" for byte in escaped)
        return f'"{"".join(letters)}"'
    return repr(value)

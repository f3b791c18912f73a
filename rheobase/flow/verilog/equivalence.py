"""A proof that the Verilog is the netlist that Amaranth makes, which is simulated and proved.

Yosys turns each into gates. Registers are paired by name and memories are cut out, which leaves a
question about logic alone: from equal states and inputs, do the two give equal outputs, equal next
states, and equal signals to every memory? Then they agree for ever, from any state.
"""

import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from amaranth import Instance
from amaranth.lib import wiring

from ...spec.errors import ToolError
from ..proofs.abc import Question, ask
from ..tools import run_yosys
from .building import Translation
from .hierarchy import Block, opaque_ports
from .internals import ir, rtlil

_TO_GATES = """
hierarchy -top {top}
proc -norom
flatten -noscopeinfo
setattr -set keep 1 t:* t:$* %d t:$*dff %u
opt_expr -keepdc
opt_clean
wreduce -keepdc t:$mul
aigmap
techmap
aigmap
opt_clean
write_json {side}.json
design -reset
"""
_ENGINE = "bmc3 -F 1 -T 600"  # logic has one frame
_PREPARE = ("strash", "&get", "&fraig -x", "&put")

Bit = int | str  # Yosys's number for a net, or "0" or "1"


class Equivalence(NamedTuple):
    """`difference` is the name of something that can differ, or None if nothing can."""

    difference: str | None
    register_bits: int


def compare_with_netlist(circuit: wiring.Component, verilog: str, top: str) -> Equivalence:
    """Is `verilog` the circuit? Raises `ToolError` if the checker gives no answer."""
    translation = Translation(circuit, top)
    modules = [(".".join(path), module) for path, module in translation.top.walk()]
    registers = {
        f"{p}.{net.name}".lstrip("."): net.piece for p, m in modules for net in m.registers()
    }
    clocked = {id(p.signal) for p in translation.signals if p.driver and p.driver.domain}
    pieces = [each for each in translation.signals if id(each.signal) in clocked]
    probes = {f"state{at}$": piece for at, piece in enumerate(pieces)}
    cut = {path: module.block for path, module in modules if module.block.opaque}

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "design.v").write_text(verilog, encoding="utf-8")
        (folder / "design.il").write_text(_netlist(translation, probes, cut), encoding="utf-8")
        script = "read_rtlil design.il" + _TO_GATES.format(top="netlist", side="netlist")
        script += (
            f"read_verilog design.v\nblackbox {top}_ram_[0123456789]* {top}_pad_buffer*"
            + _TO_GATES.format(top=top, side="verilog")
        )
        run_yosys(script, folder, makes=["verilog.json"])
        graph = _Graph()
        netlist = _Side(graph, folder / "netlist.json", "netlist")
        written = _Side(graph, folder / "verilog.json", top)

        # Each is a name, the netlist's bits and the Verilog's.
        given: list[tuple[str, list[Bit], list[Bit]]] = []
        compared: list[tuple[str, list[Bit], list[Bit]]] = []
        state = {p: netlist.nets[n][p.field.start : p.field.stop] for n, p in probes.items()}
        for pin in translation.top.block.members:
            pair = pin.pin, netlist.nets[pin.pin], written.nets.get(pin.pin, [])
            (compared if pin.output else given).append(pair)
        for name, piece in registers.items():
            given.append((name, state[piece], bits := written.nets.get(name, [])))
            compared.append((name, netlist.next(state[piece]), written.next(bits)))
        for piece in (each for each in pieces if not each.assigned):
            # Bits that are never assigned: constants in the Verilog, flip-flops in the netlist.
            held: list[Bit] = [str(piece.init >> at & 1) for at in range(piece.width)]
            netlist.literals |= {bit: int(v) for bit, v in zip(state[piece], held, strict=True)}
            flops = [(b, v) for b, v in zip(state[piece], held, strict=True) if b in netlist.flops]
            compared += [(piece.signal.name, [netlist.flops[b]["D"][0]], [v]) for b, v in flops]
        for path, block in cut.items():
            for member in block.members:
                ours, theirs = (s.cut.get(path, {}).get(member.pin, []) for s in (netlist, written))
                (given if member.output else compared).append(
                    (f"{path}.{member.pin}", ours, theirs)
                )

        size = sum(piece.width for piece in registers.values())
        for name, ours, theirs in given + compared:
            if len(ours) != len(theirs):
                return Equivalence(name, size)
        for _, ours, theirs in given:
            for one, other in zip(ours, theirs, strict=True):
                written.literals[other] = netlist.literal(one)
        differences = [
            (name, graph.either_or(netlist.literal(one), written.literal(other)))
            for name, ours, theirs in compared
            for one, other in zip(ours, theirs, strict=True)
        ]
        return Equivalence(_first_possible(graph, differences, folder), size)


def _netlist(translation: Translation, probes: dict[str, Any], cut: dict[str, Block]) -> str:
    """Amaranth's own, with each register as an output and an empty cell for each memory."""
    top = translation.top.block
    for path, block in cut.items():
        ports = opaque_ports(block.fragment).items()
        cell: Any = Instance(
            "cut", *(("o" if out else "i", n, v) for n, (v, out) in ports), a_path=path
        )  # pyright: ignore
        cell.domains = block.fragment.domains  # Amaranth looks up the parent's clocks in them
        siblings = block.lineage()[-2].fragment.subfragments
        siblings[:] = [(cell if f is block.fragment else f, *rest) for f, *rest in siblings]
    sides = {True: ir.PortDirection.Output, False: ir.PortDirection.Input}
    ports = {pin.pin: (pin.inner, sides[pin.output]) for pin in top.members}
    ports |= {name: (piece.signal, sides[True]) for name, piece in probes.items()}
    design = top.fragment.prepare(ports, hierarchy=("netlist",), propagate_domains=False)
    return rtlil.convert_fragment(design, name="netlist", emit_src=False)[0]


class _Graph:
    """An and-inverter graph. A literal is twice a node's number, plus 1 if it is inverted."""

    def __init__(self) -> None:
        self._nodes: list[tuple[int, int] | None] = [None]  # None for an input
        self._known: dict[tuple[int, int], int] = {}

    def free(self) -> int:
        self._nodes.append(None)
        return 2 * len(self._nodes) - 2

    def both(self, a: int, b: int) -> int:
        low, high = key = min(a, b), max(a, b)
        if low == 0 or low == high ^ 1:
            return 0
        if low in (1, high):
            return high
        if key not in self._known:
            self._known[key] = self.free()
            self._nodes[-1] = key
        return self._known[key]

    def either_or(self, a: int, b: int) -> int:
        return self.both(self.both(a, b) ^ 1, self.both(a ^ 1, b ^ 1) ^ 1)

    def aiger(self, outputs: list[int]) -> bytes:
        """The binary format, in which the inputs are numbered first."""
        inputs = [at for at, node in enumerate(self._nodes) if node is None]
        gates = [(at, node) for at, node in enumerate(self._nodes) if node]
        number = {old: new for new, old in enumerate(inputs + [at for at, _ in gates])}

        def literal(old: int) -> int:
            return 2 * number[old >> 1] + (old & 1)

        head = f"aig {len(number) - 1} {len(inputs) - 1} 0 {len(outputs)} {len(gates)}\n"
        data = bytearray((head + "".join(f"{literal(each)}\n" for each in outputs)).encode())
        for at, node in gates:
            low, high = sorted(map(literal, node))
            for delta in (literal(2 * at) - high, high - low):
                while delta >= 128:
                    data.append(delta & 127 | 128)
                    delta >>= 7
                data.append(delta)
        return bytes(data)


class _Side:
    """One circuit's gates. What nothing drives, or is `x`, is free to take any value."""

    def __init__(self, graph: _Graph, file: Path, top: str) -> None:
        module = json.loads(file.read_bytes())["modules"][top]
        self.nets = {name: net["bits"] for name, net in module["netnames"].items()}
        self.literals: dict[Bit, int] = {"0": 0, "1": 1}
        self.flops: dict[Bit, dict[str, list[Bit]]] = {}
        self.cut: dict[str, dict[str, list[Bit]]] = {}
        self._graph, self._gates = graph, dict[Bit, list[Bit]]()
        for name, cell in module["cells"].items():
            kind, wires = cell["type"], cell["connections"]
            if kind in ("$_AND_", "$_NOT_"):
                self._gates[wires["Y"][0]] = wires["A"] + wires.get("B", [])
            elif kind.startswith("$_DFF_"):
                self.flops[wires["Q"][0]] = wires | {
                    "kind": [str(ord(c) >> at & 1) for c in kind for at in range(3)]
                }
            else:
                self.cut[cell["attributes"].get("path", name).strip()] = wires

    def next(self, register: list[Bit]) -> list[Bit]:
        """All that decides its next value: each flip-flop's kind, clock, data and reset."""
        flops = (self.flops.get(bit, {}) for bit in register)
        return [bit for flop in flops for pin in sorted(flop.keys() - {"Q"}) for bit in flop[pin]]

    def literal(self, wanted: Bit) -> int:
        waiting, entered = [wanted], set()
        while waiting:
            bit = waiting[-1]
            sources = self._gates.get(bit, [])
            if bit not in self.literals:
                if unknown := [each for each in sources if each not in self.literals]:
                    if bit in entered:
                        raise ToolError("the Verilog has a combinational loop.")
                    entered.add(bit)
                    waiting += unknown
                    continue
                match [self.literals[each] for each in sources]:
                    case [a, b]:
                        self.literals[bit] = self._graph.both(a, b)
                    case [a]:
                        self.literals[bit] = a ^ 1
                    case _:
                        self.literals[bit] = self._graph.free()
            waiting.pop()
        return self.literals[wanted]


def _first_possible(graph: _Graph, outputs: list[tuple[str, int]], folder: Path) -> str | None:
    """The name of an output that can be high."""
    outputs = [(name, literal) for name, literal in outputs if literal]
    if not outputs:
        return None
    (folder / "model.aig").write_bytes(graph.aiger([literal for _, literal in outputs]))
    (answer,) = ask([Question(range(len(outputs)), _PREPARE, _ENGINE)], folder)
    if answer.can == "unknown":
        raise ToolError("the checker could not tell whether the Verilog is the netlist.")
    return outputs[answer.output][0] if answer.can == "yes" else None

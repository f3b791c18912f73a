"""A netlist as the arrays that engine.cc runs.

A node is a cell or one bit of a port. Its truth table gives, for each of its states, a bit for each
output, and `ACTS` if a clock edge would flip it or pass it. Clock 0 never ticks, clock 1 is `clk`,
and each of the others is a gate's output.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...flow.cells import Cell, Kind
from ...flow.gates import Gates, Instance, Net
from ...spec.errors import ToolError

CLOCK = "clk"
_ACTS = 0x80
_PORT_TRUTH = bytes([0, 1])

_NODE = np.dtype(
    [
        ("state", "u4"),
        ("pending", "u4"),  # the state that its inputs now ask for
        ("states", "u4"),
        ("stored", "u4"),  # a flip-flop's bit of its state
        ("truth", "u4"),  # this and the next two: where its part of that array starts
        ("counts", "u4"),
        ("changes", "u4"),
        ("clock", "u4"),
        ("first_reader", "u4"),
        ("end_reader", "u4"),
    ]
)


class Tables:
    """Nodes are the inputs' bits, then `gates.instances`, then the bits of the `watched` outputs.

    Every node starts in state 0, and unsettled.
    """

    def __init__(self, gates: Gates, watched: Sequence[str]) -> None:
        inputs = [nets for name, nets in gates.inputs.items() if name != CLOCK]
        outputs = [gates.outputs[name] for name in watched]
        # For each node: its truth table, the nets that it reads, and those that it drives.
        rows = [(_PORT_TRUTH, [], [net]) for nets in inputs for net in nets]
        self.node_of = {each: len(rows) + n for n, each in enumerate(gates.instances)}
        truth_of = cache(_truth)
        with gates.liberty.reading("the cells' functions"):
            rows += [_row(each, truth_of(each.cell)) for each in gates.instances]
        self.first_register, self.first_output = len(rows) - len(gates.registers), len(rows)
        rows += [(_PORT_TRUTH, [net], []) for nets in outputs for net in nets]

        self.nodes = nodes = np.zeros(len(rows), _NODE)
        self.truths = np.frombuffer(b"".join(truth for truth, _, _ in rows), np.uint8)
        nodes["states"] = [len(truth) for truth, _, _ in rows]
        nodes["truth"] = nodes["counts"] = np.cumsum(nodes["states"]) - nodes["states"]
        self.counts = np.zeros((len(self.truths), 3), np.uint64)
        self.since = np.zeros((len(rows), 3), np.uint64)
        self._connect(rows)
        self._connect_clocks(gates)
        sizes = nodes["states"] ** 2 * np.where(nodes["clock"], 2, 1)
        nodes["changes"] = np.cumsum(sizes) - sizes
        self.changes = np.zeros(sizes.sum(), np.uint64)
        self.unsettled = _bit_set(np.ones(len(rows), bool))
        self.acting = _bit_set(self.truths[nodes["truth"]] >= _ACTS)

        widths = np.array([len(nets) for nets in (*inputs, *outputs)], int)
        firsts = np.cumsum(widths) - widths
        firsts[len(inputs) :] += len(gates.instances)
        self.ports = np.column_stack([firsts, widths, 0 * widths]).astype(np.uint64)

    def _connect(self, rows: Sequence[tuple[bytes, list, list]]) -> None:
        drivers = {net: (n, bit) for n, row in enumerate(rows) for bit, net in enumerate(row[2])}
        drivers.pop(None, None)
        readers = []
        for node, (_, read, _) in enumerate(rows):
            for bit, net in enumerate(read):
                if net in drivers:
                    driver, output = drivers[net]
                    readers.append((driver, 1 << output, node, 1 << bit))
                    level = rows[driver][0][0] >> output & 1
                elif net in ("0", "1"):
                    level = int(net)
                else:
                    names = {number: each.name for each, number in self.node_of.items()}
                    raise ToolError(
                        f"in the mapped netlist, {names.get(node, 'an output')} reads a clock as "
                        "data, or a net that nothing drives."
                    )
                self.nodes["pending"][node] |= level << bit
        table = np.array(sorted(readers), np.uint32).reshape(-1, 4)
        self.readers = table[:, 1:].copy()
        self.nodes["first_reader"] = np.searchsorted(table[:, 0], np.arange(len(rows)), "left")
        self.nodes["end_reader"] = np.searchsorted(table[:, 0], np.arange(len(rows)), "right")

    def _connect_clocks(self, gates: Gates) -> None:
        clocks = [(0, 0, 0, 0)] * 2  # parent, gate, high, rises
        number_of: dict[Net | None, int] = dict.fromkeys(gates.inputs.get(CLOCK, ()), 1)
        for instance, node in self.node_of.items():
            cell = instance.cell
            if cell.kind is Kind.LOGIC:
                continue
            if not (clock := number_of.get(instance.nets.get(cell.clock or ""))):
                raise _not_synchronous(instance)
            self.nodes["clock"][node] = clock
            if cell.kind is Kind.CLOCK_GATE:
                number_of |= dict.fromkeys(instance.driven, len(clocks))
                clocks.append((clock, node, 0, 0))
            else:
                self.nodes["stored"][node] = cell.states // 2
                if _can_be_forced(instance):
                    raise _not_synchronous(instance)
        self.clocks = np.array(clocks, np.uint64)


def _truth(cell: Cell) -> bytes:
    if cell.kind is Kind.LATCH:
        raise ToolError(f"the mapped netlist has a latch, {cell.name}, which is not simulated.")
    levels = cell.levels()
    bits = sum(levels[pin] << bit for bit, pin in enumerate(cell.outputs)) | _ACTS * cell.acts()
    return bytes(bits.tolist())


def _row(instance: Instance, truth: bytes) -> tuple[bytes, list, list]:
    cell, nets = instance.cell, instance.nets
    outputs = () if cell.kind is Kind.CLOCK_GATE else cell.outputs
    return truth, [nets.get(pin) for pin in cell.inputs], [nets.get(pin) for pin in outputs]


def _can_be_forced(instance: Instance) -> bool:
    states = np.flatnonzero(instance.cell.forced)
    for bit, pin in enumerate(instance.cell.inputs):
        if instance.nets[pin] in ("0", "1"):
            states = states[states >> bit & 1 == int(instance.nets[pin])]
    return len(states) > 0


def _not_synchronous(instance: Instance) -> ToolError:
    return ToolError(
        f"in the mapped netlist, {instance.name} can change without a rising edge of `{CLOCK}`. "
        "Only circuits with that one clock and a synchronous reset are simulated."
    )


def _bit_set(members: np.ndarray) -> np.ndarray:
    padded = np.pad(members, (0, -len(members) % 64))
    return np.packbits(padded, bitorder="little").view(np.uint64)

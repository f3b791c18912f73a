"""Names from the source for a netlist's cells and nets, so that a timing path can be read."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from .cells import Kind
from .gates import Gates, Instance, Net

# Before flattening, since afterwards a register is only one of the many names on its nets.
MARK_REGISTERS = "setattr -set register 1 t:$*dff* %co:+[Q] w:* %i"


def with_names(module: Mapping[str, Any], gates: Gates) -> dict[str, Any]:
    """A flat module of Yosys's JSON, renamed. Each net keeps one name, beside those of ports.

    A flip-flop is `band.history_reg[3]`, and a logic cell is called after the nearest register or
    port that it feeds, as `band.history_logic7`. A cell of the source keeps its name.
    """
    wires = _wires(module, gates)
    bits = {
        net: (name, f"[{index + wire.get('offset', 0)}]" if len(wire["bits"]) > 1 else "")
        for name, wire in reversed(wires.items())
        for index, net in enumerate(wire["bits"])
    }
    taken = {*wires, *module["cells"]}
    counts: Counter[str] = Counter()

    def unique(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    ports = {net: name for name, nets in gates.outputs.items() for net in nets}
    nearest: dict[Instance, tuple[int, str]] = {}
    cells, registers = {}, set(gates.registers)
    for instance in reversed(gates.instances):
        if instance in registers:
            word, bit = next((bits[n] for n in instance.driven if n in bits), ("unnamed", ""))
            word = re.sub(r"\[(\d+)\]", r"_\1", word)  # a word of a memory
            nearest[instance], name = (0, word), f"{word}_reg{bit}"
        else:
            ends = [nearest[each] for each in gates.fed_by(instance)]
            ends += [(0, ports[net]) for net in instance.driven if net in ports]
            distance, word = min(ends, default=(0, "unused"))
            counts[word] += 1
            nearest[instance], name = (distance + 1, word), f"{word}_logic{counts[word]}"
        name = unique(name) if "$" in instance.name else instance.name
        cells[name] = {**module["cells"][instance.name], "hide_name": 0}
        for pin in instance.cell.outputs:
            if pin in instance.nets and instance.nets[pin] not in bits:
                stem = name.replace("[", "_").replace("]", "")
                wires[unique(f"{stem}_{pin.lower()}")] = {"bits": [instance.nets[pin]]}
    return {**module, "cells": cells, "netnames": wires}


def _wires(module: Mapping[str, Any], gates: Gates) -> dict[str, Any]:
    """The source's wires that are worth keeping, with the best name for any net first."""
    stored = {
        net for each in gates.instances if each.cell.kind is not Kind.LOGIC for net in each.driven
    }
    live = {net for each in gates.instances for net in each.driven}
    named = {name: wire for name, wire in module["netnames"].items() if "$" not in name}

    def rank(name: str) -> tuple[bool, bool, int, str]:
        is_register = "register" in named[name]["attributes"] or name.endswith("]")
        return not is_register, name not in module["ports"], -name.count("."), name

    kept = {}
    covered: set[Net] = set()
    for name in sorted(named, key=rank):
        nets = set(named[name]["bits"])
        if name in module["ports"] or (nets & stored) - covered or nets <= live - covered:
            kept[name] = named[name]
            covered |= nets
    return kept

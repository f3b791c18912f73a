"""The inside of a memory's module."""

from collections.abc import Iterator
from typing import Any

from .gating import LEAST_GATED_BITS, gate_instance
from .memories import clock, domains, named, width_of
from .phrasing import flat


def memory_body(memory: Any, attributes: str, gate: str) -> Iterator[str]:
    """Given the name of a clock `gate`'s module, a plain memory is a gated register a word."""
    depth, width = memory._data.depth, width_of(memory)
    writes, reads = named("write", memory._write_ports), named("read", memory._read_ports)
    plain = len(writes) == 1 == len(writes[0][1]._en) and width >= LEAST_GATED_BITS
    rising = all(memory.domains[each].clk_edge == "pos" for each in domains(memory))
    gated = bool(gate) and plain and rising

    def word(port: str) -> str:
        return f"words[{port}_address]" if depth > 1 else "words[0]"

    def clocked(domain: str, stem: str, enable: str, lines: list[str]) -> Iterator[str]:
        edge = f"{memory.domains[domain].clk_edge}edge {clock(memory, domain)}"
        if gated:
            yield from map(flat, gate_instance(gate, stem, clock(memory, domain), enable))
            edge, enable = f"posedge {stem}_clk", f"{stem}_load"
        yield f"always @({edge}) begin"
        if len(lines) == 1:
            yield f"  if ({enable}) {lines[0]}"
        else:
            yield from [f"  if ({enable}) begin", *(f"    {each}" for each in lines), "  end"]
        yield "end"

    if gated:
        chosen = f" && write_address == at[{(depth - 1).bit_length() - 1}:0]" if depth > 1 else ""
        store = clocked(
            writes[0][1]._domain, "word", f"write_enable{chosen}", ["word <= write_data;"]
        )
        yield from [f"wire [{width - 1}:0] words [0:{depth - 1}];", "", "genvar at;"]
        yield f"generate for (at = 0; at < {depth}; at = at + 1) begin : row"
        row = [f"reg [{width - 1}:0] word;", *store, "assign words[at] = word;"]
        yield from [*(f"  {line}" for line in row), "end endgenerate"]
    else:
        yield f"{attributes}reg [{width - 1}:0] words [0:{depth - 1}];"
        # The ports of one clock share a block, in which the later one wins.
        for domain in dict.fromkeys(port._domain for _, port in writes):
            yield ""
            yield f"always @({memory.domains[domain].clk_edge}edge {clock(memory, domain)}) begin"
            for name, port in writes:
                for enable, bits in _lanes(name, port) if port._domain == domain else ():
                    yield f"  if ({enable}) {word(name)}{bits} <= {name}_data{bits};"
            yield "end"

    for name, port in reads:
        yield ""
        if port._domain == "comb":
            yield f"assign {name}_data = {word(name)};"
            continue
        lines = [f"{name}_data <= {word(name)};"]
        for writer, other in (writes[index] for index in port._transparent_for):
            same = f" && {writer}_address == {name}_address" if depth > 1 else ""
            for enable, bits in _lanes(writer, other):
                lines.append(f"if ({enable}{same}) {name}_data{bits} <= {writer}_data{bits};")
        yield from clocked(port._domain, name, f"{name}_enable", lines)


def _lanes(name: str, port: Any) -> list[tuple[str, str]]:
    """Each of a write port's enables, with the bits that it writes."""
    if len(port._en) == 1:
        return [(f"{name}_enable", "")]
    size = port._granularity
    return [
        (f"{name}_enable[{lane}]", f"[{(lane + 1) * size - 1}:{lane * size}]")
        for lane in range(len(port._en))
    ]

"""A memory's module has plain ports, so that an SRAM macro can take its place."""

from typing import Any

from amaranth import Shape

_GIVES = {
    "write_first": "gives the new value",
    "read_first": "gives the old value",
    "": "is never used, so a macro may give anything",
}


def ports(memory: Any) -> dict[str, tuple[Any, bool]]:
    """The value that each port is joined to, and whether it is an output."""
    found = {clock(memory, name): (memory.domains[name].clk, False) for name in domains(memory)}
    for name, port in named("write", memory._write_ports) + named("read", memory._read_ports):
        if port._domain != "comb":
            found[f"{name}_enable"] = port._en, False
        found[f"{name}_address"] = port._addr, False
        found[f"{name}_data"] = port._data, name.startswith("read")
    return found


def kind(memory: Any) -> str:
    """Its size, and what a macro in its place must do about a read during a write."""
    promises = dict.fromkeys(_collision(memory, port) for port in memory._read_ports)
    return "_".join([f"ram_{memory._data.depth}x{width_of(memory)}", *filter(None, promises)])


def is_empty(memory: Any) -> bool:
    return memory._data.depth * width_of(memory) == 0


def is_register(memory: Any, output: str) -> bool:
    reads = dict(named("read", memory._read_ports))
    return reads[output.removesuffix("_data")]._domain != "comb"


def description(memory: Any) -> list[str]:
    depth, reads = memory._data.depth, memory._read_ports
    lines = [
        f"{depth} word{'s' * (depth != 1)} of {width_of(memory)}-bit data, unknown until written."
    ]
    for name, port in named("read", reads):
        if port._domain == "comb":
            lines.append(f"{name}_data follows {name}_address at once.")
        else:
            lines.append(f"{name}_data is new from the clock after {name}_enable, and then holds.")
            lines.append(
                f"A read of the word that is being written {_GIVES[_collision(memory, port)]}."
            )
    return lines


def _collision(memory: Any, port: Any) -> str:
    if port._domain == "comb":
        return "async"
    if port._transparent_for:
        return "write_first"
    return "" if "no_rw_check" in memory._attrs else "read_first"


def width_of(memory: Any) -> int:
    return Shape.cast(memory._data.shape).width


def named(side: str, ports: list[Any]) -> list[tuple[str, Any]]:
    return [(f"{side}{at}" if len(ports) > 1 else side, port) for at, port in enumerate(ports)]


def domains(memory: Any) -> list[str]:
    used = (port._domain for port in memory._write_ports + memory._read_ports)
    return [name for name in dict.fromkeys(used) if name != "comb"]


def clock(memory: Any, domain: str) -> str:
    return "clk" if len(domains(memory)) == 1 else f"{domain}_clk"

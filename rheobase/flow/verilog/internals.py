"""The private parts of Amaranth that we read. They are why it is pinned to one minor version."""

from importlib import import_module
from typing import Any

ast: Any = import_module("amaranth.hdl._ast")
ir: Any = import_module("amaranth.hdl._ir")
mem: Any = import_module("amaranth.hdl._mem")
xfrm: Any = import_module("amaranth.hdl._xfrm")
rtlil: Any = import_module("amaranth.back.rtlil")

Place = tuple[str, int]  # a file and a line, as Amaranth notes them


def span(value: Any) -> tuple[Any, int, int]:
    """What `value` is a range of bits of, and that range."""
    if isinstance(value, ast.Slice):
        whole, start, _ = span(value.value)
        return whole, start + value.start, start + value.stop
    if isinstance(value, ast.Operator) and value.operator in ("s", "u"):
        return span(value.operands[0])
    return value, 0, len(value)


def as_signal(thing: Any) -> Any:
    """The signal that `thing` is or is a view of, or None."""
    if isinstance(thing, ast.ValueCastable):
        thing = ast.Value.cast(thing)
    return thing if isinstance(thing, ast.Signal) else None

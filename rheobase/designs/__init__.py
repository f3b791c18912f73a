"""The table of designs."""

from importlib import import_module
from typing import Any

from ..run import Design

# A line for each folder here, or module in one, whose `DESIGN` it adds.
_FOLDERS = [
    "tt_detector",
    "detector",
    "adder",
    "mea",
    "acquire",
    "trigger",
    "sorter",
    "loop",
    "pll",
    "matcher",
    "matcher.loop",
]

DESIGNS: dict[str, Design[Any]] = {
    design.name: design
    for design in (import_module(f".{folder}", __name__).DESIGN for folder in _FOLDERS)
}

"""Which block of the source each cell of a flat netlist counts for."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .gates import Gates

TOP = "top"
_MOST_OF_AREA = 1 / 3  # for a block to be given whole, where it has parts
_ROW = re.compile(r"row_\d+\.(?=word_reg)")  # of a memory with clock gates; it is no block

_Path = tuple[str, ...]


@dataclass(frozen=True)
class Blocks:
    """`shares` has a row for each instance, which adds up to 1, and a column for each name."""

    names: list[str]
    shares: NDArray[np.float64]


def find_blocks(gates: Gates, depth: int | None = None) -> Blocks:
    """The blocks, largest first: instances `depth` levels down, or as far as they are large.

    A register counts for the instance in its name. Any other cell is shared equally among the pins
    and ports that it drives, so that synthesis stays free to work across blocks.
    """
    homes = {each: tuple(_ROW.sub("", each.name).split(".")[:-1]) for each in gates.registers}
    paths = sorted({(), *homes.values()})
    whole = dict(zip(paths, np.eye(len(paths)), strict=True))
    ports = {net for nets in gates.outputs.values() for net in nets}
    rows = {each: whole[home] for each, home in homes.items()}
    for instance in reversed(gates.instances):
        if instance not in rows:
            fed = [rows[each] for each in gates.fed_by(instance)]
            fed += [whole[()] for net in instance.driven if net in ports]
            rows[instance] = sum(fed) / len(fed) if fed else whole[()]  # pyright: ignore
    shares = np.array([rows[each] for each in gates.instances]).reshape(-1, len(paths))
    areas = _areas(gates) @ shares

    def block_of(path: _Path) -> _Path:
        for level in range(1, len(path)):
            inside = [other[:level] == path[:level] for other in paths]
            if level == depth or (not depth and areas[inside].sum() <= _MOST_OF_AREA * areas.sum()):
                return path[:level]
        return path

    owners = np.array([".".join(block_of(path)) or TOP for path in paths])
    sizes = {name: areas[owners == name].sum() for name in owners.tolist()}
    names = sorted((name for name in sizes if sizes[name]), key=lambda name: -sizes[name])
    return Blocks(names, shares @ (owners[:, None] == np.array(names, str)))


def area_by_block(gates: Gates, depth: int | None = None) -> dict[str, float]:
    """In µm², largest first."""
    blocks = find_blocks(gates, depth)
    return dict(zip(blocks.names, (_areas(gates) @ blocks.shares).round(1).tolist(), strict=True))


def _areas(gates: Gates) -> NDArray[np.float64]:
    return np.array([each.cell.area_um2 for each in gates.instances])

"""The logic between two registers of an iCE40 netlist, on many inputs at once.

A net is an array with a bit for each input in turn, eight to a byte. Gates have no delay.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spec.errors import ToolError

Net = NDArray[np.uint8]


@dataclass(frozen=True)
class Response:
    """`toggles` is how many LUT and carry outputs change from one input to the next, on average."""

    outputs: list[Net]
    toggles: float


def to_nets(words: NDArray[np.int64], width: int) -> list[Net]:
    """Each bit of the words, lowest first. There must be a multiple of eight of them."""
    octets = words.astype("<i8").view(np.uint8).reshape(-1, 8).T[: (width + 7) // 8].copy()
    return [np.packbits(octets[bit // 8] & 1 << bit % 8) for bit in range(width)]


def to_words(nets: Sequence[Net]) -> NDArray[np.int64]:
    octets = np.zeros((8, 8 * len(nets[0])), np.uint8)
    for bit, net in enumerate(nets):
        octets[bit // 8] |= np.unpackbits(net) << bit % 8
    return octets.T.copy().view("<i8")[:, 0]


def evaluate(module: Mapping[str, Any], source: str, inputs: Sequence[Net], sink: str) -> Response:
    """What register `sink` takes while register `source` holds `inputs`. `module` is Yosys's."""
    low = np.zeros_like(inputs[0])
    known: dict[Any, Net] = {"0": low, "x": low, "1": ~low}
    known |= zip(module["netnames"][source]["bits"], inputs, strict=True)
    drivers = {
        bits[0]: cell
        for cell in module["cells"].values()
        for port, bits in cell["connections"].items()
        if port in ("O", "CO", "Q")
    }
    gates: list[Net] = []

    @cache
    def net(number: Any) -> Net:
        if number in known:
            return known[number]
        cell = drivers[number]
        kind, ports = cell["type"], cell["connections"]

        def pin(name: str) -> Net:
            return net(ports[name][0]) if ports.get(name) else low

        if kind in ("SB_DFF", "SB_DFFSR", "SB_DFFSS"):
            return pin("D") & ~pin("R") | pin("S")
        if kind == "SB_CARRY":
            gates.append(pin("I0") & pin("I1") | (pin("I0") | pin("I1")) & pin("CI"))
        elif kind == "SB_LUT4":
            table = [known[digit] for digit in cell["parameters"]["LUT_INIT"][::-1].ljust(16, "0")]
            for select in map(pin, ("I0", "I1", "I2", "I3")):
                table = [a ^ (a ^ b) & select for a, b in zip(table[::2], table[1::2], strict=True)]
            gates.append(table[0])
        else:
            raise ToolError(f"the netlist has a {kind}, so it is not plain combinational logic.")
        return gates[-1]

    outputs = [net(number) for number in module["netnames"][sink]["bits"]]
    # Each byte holds seven steps from one input to the next.
    changes = sum(int(np.bitwise_count((gate ^ gate >> 1) & 0x7F).sum()) for gate in gates)
    return Response(outputs, changes / (7 * len(low)))

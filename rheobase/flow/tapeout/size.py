"""How many tiles a chip takes."""

import re
from collections import Counter
from collections.abc import Mapping

from ...platforms.tiny_tapeout import Process
from ...spec.errors import ToolError

_HOPELESS = 2.5  # times the largest size's room, by the estimate
_PARTS = 2  # of an instance's path, that name its block


def choose_tiles(
    process: Process, area_um2: float, blocks: Mapping[str, float], method: str = "after synthesis"
) -> str:
    """The fewest that hold it. Raises `ToolError`, with the area of each block, if none do."""
    if tiles := process.tiles_for(area_um2):
        return tiles
    parts = "; ".join(f"{name} {area:,.0f}" for name, area in blocks.items())
    raise ToolError(
        f"the design does not fit: its cells take {area_um2:,.0f} µm² {method}, and the largest "
        f"size, {process.largest} tiles, has room for {process.room_um2(process.largest):,.0f}. "
        f"By block, in µm²: {parts}. Lower the parameters that size them, such as channels."
    )


def estimate_blocks(process: Process, rtlil: str) -> dict[str, float]:
    """Each block's area in µm², largest first, from the bits that it stores and no synthesis."""
    bits: Counter[str] = Counter()
    for path, body in re.findall(r"^module \\(\S+)\n(.*?)^end$", rtlil, re.M | re.S):
        block = ".".join(path.split(".")[1 : 1 + _PARTS]) or "top"
        bits[block] += sum(
            map(int, re.findall(r"cell \$a?dff .*\n *parameter \\WIDTH (\d+)", body))
        )
        for width, words in re.findall(r"^ *memory width (\d+) size (\d+)", body, re.M):
            bits[block] += int(width) * int(words)
    return {name: count * process.bit_um2 for name, count in bits.most_common() if count}


def is_hopeless(process: Process, estimate_um2: float) -> bool:
    """Whether it is so far past the largest size that a synthesis, of hours perhaps, is no use."""
    return estimate_um2 > _HOPELESS * process.room_um2(process.largest)

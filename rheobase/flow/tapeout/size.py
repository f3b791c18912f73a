"""How many tiles a chip takes."""

from collections.abc import Mapping

from ...platforms.tiny_tapeout import Process
from ...spec.errors import ToolError


def choose_tiles(
    process: Process, area_um2: float, blocks: Mapping[str, float], method: str = "after synthesis"
) -> str:
    """The fewest that hold it. Raises `ToolError`, with the area of each block, if none do."""
    if tiles := process.tiles_for(area_um2):
        return tiles
    largest = list(process.core_um2)[-1]
    parts = "; ".join(f"{name} {area:,.0f}" for name, area in blocks.items())
    raise ToolError(
        f"the design does not fit: its cells take {area_um2:,.0f} µm² {method}, and the largest "
        f"size, {largest} tiles, has room for {process.room_um2(largest):,.0f}. By block, in µm²: "
        f"{parts}. Lower the parameters that size the largest, such as channels or width."
    )

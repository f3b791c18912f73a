"""What a design gives a chip's target, and what that target finds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..gateware.tiny_tapeout import TinyTapeoutTile
from ..platforms.tiny_tapeout import Process
from ..spec.tiny_tapeout import TinyTapeoutParameters
from .gates import Gates
from .power import Activity, Power
from .signoff import Replayed, Signoff


@dataclass(frozen=True, kw_only=True)
class Chip:
    """One design, with its parameters settled, at Tiny Tapeout's pins."""

    parameters: TinyTapeoutParameters
    tile: Callable[[], TinyTapeoutTile]
    description: str
    clock_hz: int
    channels: int = 1
    # What it is known to need, by the process's name, for when area cannot be measured.
    tiles: Mapping[str, str] = field(default_factory=dict)
    pinout: Mapping[str, str]  # such as "ui[0]"; unused pins are left out
    template: Path  # the folder with its docs/info.md and test/test.py
    values: Callable[[], Mapping[str, Any]]  # what else that template needs
    replay: Callable[[Gates], Replayed]  # the gate-level check of a sign-off
    exercise: Callable[[Gates, Any], Activity]  # plays the input that a `Request` names


@dataclass(frozen=True)
class ChipResults:
    """All that a chip's report tells. Areas are of the cells, before layout."""

    process: Process
    submission: TinyTapeoutParameters
    clock_hz: int
    tiles: str
    area_um2: float | None = None  # None with no cell library
    estimate_um2: float | None = None  # in its place, if the design knows no size of its own
    ffs: int | None = None
    clock_gates: int | None = None
    library: str | None = None
    blocks: Mapping[str, float] = field(default_factory=dict)  # each one's area, largest first
    power: Power | None = None
    signoff: Signoff | None = None

    @property
    def utilization(self) -> float | None:
        """The share of the core that the layout is expected to fill."""
        return self.area_um2 and self.process.utilization(self.area_um2, self.tiles)

    @property
    def spare_um2(self) -> float | None:
        """How far the cells may grow before the chip needs more tiles."""
        return self.area_um2 and self.process.room_um2(self.tiles) - self.area_um2

    def figures(self) -> dict[str, Any]:
        """Those of the summary."""
        figures = {"tiles": self.tiles, "clock_mhz": self.clock_hz / 1e6}
        if self.area_um2 is not None:
            figures |= {"area_um2": self.area_um2, "ffs": self.ffs}
            figures |= {"clock_gates": self.clock_gates, "estimated": True}
        return figures | (self.power.as_dict() if self.power else {})

    def block_rows(self) -> list[dict[str, Any]]:
        """Those of blocks.csv."""
        rows = [{"block": name, "area_um2": area} for name, area in self.blocks.items()]
        if self.power:
            for row in rows:
                row["power_uw"] = float(f"{self.power.blocks[row['block']].total_uw:.4g}")
        return rows

    def notes(self) -> tuple[str, ...]:
        if self.area_um2 is not None:
            return (
                f"Area is from synthesis with {self.library}. The layout is estimated to fill "
                f"{self.utilization:.0%} of {self.tiles}.",
            )
        guess = "is the design's usual one"
        if self.estimate_um2:
            guess = (
                f"is for a rough estimate, {self.estimate_um2:,.0f} µm², from the bits it stores"
            )
        return (
            "Area was not measured: give --liberty FILE, or set PDK_ROOT to a folder that "
            f"holds {self.process.pdk}. The tile count {guess}.",
        )

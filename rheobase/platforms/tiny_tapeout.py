"""Tiny Tapeout's three processes, and its FPGA breakout."""

from dataclasses import dataclass
from typing import Any

from amaranth import ClockDomain, ClockSignal, Elaboratable, Module
from amaranth.build import Attrs, Clock, Pins, Resource
from amaranth.lib import io
from amaranth.vendor import SiliconBluePlatform

from ..gateware.tiny_tapeout import TinyTapeoutTile
from ..spec.tiny_tapeout import CLOCK_HZ
from .board import Board, Programmer
from .clock_gates import IHP_GATE, SKY130_GATE, ClockGate

MOST_UTILIZATION = 0.75
MARGIN_SITES = (6, 1)  # around the core: at each side, and at the top and the bottom

_ROWS = {1: (1, 2), 2: (2,), 3: (2, 4), 4: (2, 4), 6: (2, 4), 8: (2, 4)}  # by columns


@dataclass(frozen=True)
class Process:
    """A silicon process as Tiny Tapeout offers it. Paths are relative to the PDK's `libs.ref`."""

    name: str
    pdk: str
    shuttle_prefix: str
    recent_shuttle: str
    cell_prefix: str
    liberty: str
    cell_models: tuple[str, ...]
    power_pins: bool  # whether the gate-level netlist has VPWR and VGND
    widths_um: dict[int, float]  # of the die, by columns
    heights_um: dict[int, float]  # by rows
    site_um: tuple[float, float]  # of the grid that cells are placed on
    growth: float  # of cell area, from synthesis to layout
    bit_um2: float  # of cells, for each bit that a design's source stores: a rough mean
    clock_gate: ClockGate | None = None

    @property
    def core_um2(self) -> dict[str, int]:
        """The area inside the margins of each size that it offers, smallest first."""
        across, down = (2 * n * um for n, um in zip(MARGIN_SITES, self.site_um, strict=True))
        areas = {
            f"{columns}x{rows}": round((width - across) * (self.heights_um[rows] - down))
            for columns, width in self.widths_um.items()
            for rows in _ROWS[columns]
        }
        return dict(sorted(areas.items(), key=lambda each: each[1]))

    @property
    def largest(self) -> str:
        return list(self.core_um2)[-1]

    def room_um2(self, tiles: str) -> float:
        """The most cell area, after synthesis, that leaves room for routing."""
        return MOST_UTILIZATION * self.core_um2[tiles] / self.growth

    def utilization(self, area_um2: float, tiles: str) -> float:
        """The share of the core that the layout is expected to fill."""
        return area_um2 * self.growth / self.core_um2[tiles]

    def tiles_for(self, area_um2: float) -> str | None:
        """The fewest tiles that leave room for routing, or None if none do."""
        return next((each for each in self.core_um2 if area_um2 <= self.room_um2(each)), None)


PROCESSES = (
    Process(
        name="tt-sky130",
        pdk="sky130A",
        shuttle_prefix="ttsky",
        recent_shuttle="ttsky26d",
        cell_prefix="sky130_",
        liberty="sky130_fd_sc_hd/lib/sky130_fd_sc_hd__tt_025C_1v80.lib",
        cell_models=(
            "sky130_fd_sc_hd/verilog/primitives.v",
            "sky130_fd_sc_hd/verilog/sky130_fd_sc_hd.v",
        ),
        power_pins=True,
        widths_um={1: 161.00, 2: 334.88, 3: 508.76, 4: 682.64, 6: 1030.40, 8: 1378.16},
        heights_um={1: 111.52, 2: 225.76, 4: 511.36},
        site_um=(0.46, 2.72),
        growth=1.21,
        bit_um2=30,
        clock_gate=SKY130_GATE,
    ),
    Process(
        name="tt-ihp",
        pdk="ihp-sg13g2",
        shuttle_prefix="ttihp",
        recent_shuttle="ttihp26a",
        cell_prefix="sg13g2_",
        liberty="sg13g2_stdcell/lib/sg13g2_stdcell_typ_1p20V_25C.lib",
        cell_models=("sg13g2_io/verilog/sg13g2_io.v", "sg13g2_stdcell/verilog/sg13g2_stdcell.v"),
        power_pins=False,
        widths_um={1: 202.08, 2: 419.52, 3: 636.96, 4: 854.40, 6: 1289.28, 8: 1724.16},
        heights_um={1: 154.98, 2: 313.74, 4: 710.64},
        site_um=(0.48, 3.78),
        growth=1.38,
        bit_um2=60,
        clock_gate=IHP_GATE,
    ),
    Process(
        name="tt-gf180",
        pdk="gf180mcuD",
        shuttle_prefix="ttgf",
        recent_shuttle="ttgf26b",
        cell_prefix="gf180mcu_",
        liberty="gf180mcu_fd_sc_mcu7t5v0/lib/gf180mcu_fd_sc_mcu7t5v0__tt_025C_3v30.lib",
        cell_models=(
            "gf180mcu_fd_sc_mcu7t5v0/verilog/primitives.v",
            "gf180mcu_fd_sc_mcu7t5v0/verilog/gf180mcu_fd_sc_mcu7t5v0.v",
        ),
        power_pins=True,
        widths_um={1: 346.64, 2: 711.20, 3: 1075.76, 4: 1440.32},
        heights_um={1: 160.72, 2: 325.36, 4: 736.96},
        site_um=(0.56, 3.92),
        growth=1.43,
        bit_um2=90,
    ),
)

_LVCMOS = Attrs(IO_STANDARD="SB_LVCMOS")


def _clock_pin(clock_hz: int) -> Resource:
    return Resource("clk", 0, Pins("20", dir="i"), Clock(clock_hz), _LVCMOS)


class BreakoutPlatform(SiliconBluePlatform):
    """The iCE40UP5K board that takes a chip's place on the demo board, which supplies the clock."""

    device = "iCE40UP5K"  # pyright: ignore
    package = "SG48"  # pyright: ignore
    default_clk = "clk"
    connectors = ()  # pyright: ignore
    resources = (  # pyright: ignore
        _clock_pin(CLOCK_HZ),
        Resource("rst_n", 0, Pins("37", dir="i"), _LVCMOS),
        Resource("ui", 0, Pins("13 19 18 21 23 25 26 27", dir="i"), _LVCMOS),
        Resource("uo", 0, Pins("38 42 43 44 45 46 47 48", dir="o"), _LVCMOS),
        Resource("uio", 0, Pins("2 4 3 6 9 10 11 12", dir="io"), _LVCMOS),
    )


class OnBreakout(Elaboratable):
    """A tile wired to the breakout's pins.

    There is no start-up timer, so that the FPGA follows a hand-stepped clock as the chip would.
    """

    def __init__(self, tile: TinyTapeoutTile, clock_hz: int = CLOCK_HZ) -> None:
        self._tile, self._clock_hz = tile, clock_hz

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.tile = tile = self._tile
        m.domains.sync = ClockDomain(reset_less=True)
        platform.resources["clk", 0] = _clock_pin(self._clock_hz)
        for name, signal in (("clk", ClockSignal()), ("rst_n", tile.rst_n), ("ui", tile.ui_in)):
            port = platform.request(name, dir="-")
            m.submodules[name] = buffer = io.Buffer(io.Direction.Input, port)
            m.d.comb += signal.eq(buffer.i)
        m.submodules.uo = outputs = io.Buffer(io.Direction.Output, platform.request("uo", dir="-"))
        m.d.comb += outputs.o.eq(tile.uo_out)
        port = platform.request("uio", dir="-")
        for bit in range(len(port)):
            m.submodules[f"uio{bit}"] = pin = io.Buffer(io.Direction.Bidir, port[bit])
            m.d.comb += [
                pin.o.eq(tile.uio_out[bit]),
                pin.oe.eq(tile.uio_oe[bit]),
                tile.uio_in[bit].eq(pin.i),
            ]
        return m


# The demo board's firmware lists each file in /bitstreams as a project.
BREAKOUT = Board(
    "tt-fpga",
    BreakoutPlatform,
    (Programmer(("mpremote", "cp", "{file}", ":/bitstreams/{name}"), "pip install mpremote"),),
)

"""A Vivado project that puts any `SampledCore` behind the ZedBoard's processor and its DMA."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..gateware.axi import AxiWrapper
from ..platforms.board import Board
from ..platforms.boards import open_fpga_loader
from ..platforms.zedboard import CAPACITY, CLOCK_HZ, PART, ZedBoardPlatform
from ..spec import axi
from ..spec.channels import ChannelParameters
from ..spec.errors import InputError, ToolError
from ..spec.rhd2000 import CHIPS
from .bitstream import programmer_for
from .companions import c_header
from .estimate import synthesize
from .target import Built, Job
from .templates import PROJECTS, write_file, write_project
from .tools import find_tool
from .vendor import VendorFlow, finish_project
from .verilog import to_verilog
from .xilinx import SYNTHESIS, vivado_figures, xilinx_figures

C = TypeVar("C", bound=ChannelParameters)

_CORE_BASE, _DMA_BASE = 0x4000_0000, 0x4040_0000
_DMA_BYTES = (4, 8)  # stream widths that the processor's 64-bit memory port takes as they are
_WIDEST_BYTES = 512  # of Vivado's width converter
_ESTIMATE_NOTE = (
    "The figures are Yosys's estimates for the core and its AXI wrapper, with no place and route "
    "and no check of timing. They leave out Vivado's own DMA and interconnect."
)
_BOARD = Board("zedboard", ZedBoardPlatform, (open_fpga_loader("zedboard"),))


@dataclass(frozen=True)
class ZedBoardTarget(Generic[C]):
    """For any design whose circuit is a `SampledCore`."""

    @property
    def name(self) -> str:
        return _BOARD.name

    def build(self, job: Job[C]) -> Built:
        p, design = _at_the_boards_clock(job), job.design
        module = replace(p, top=f"{p.top}_axi")
        wrapper = AxiWrapper(p, design.make_circuit(p))
        write_project(
            PROJECTS / "zedboard", job.folder, _project_values(design.name, p, len(wrapper.leds))
        )
        control = [replace(each, name=f"axi_{each.name}") for each in axi.CONTROL]
        header = c_header(design.name, p, [*p.registers(), *control])
        write_file(job.folder / "registers.h", header)
        write_file(job.folder / f"{p.top}.v", design.verilog(p))
        write_file(job.folder / f"{module.top}.v", to_verilog(wrapper, design.name, module))

        def estimate() -> dict[str, Any]:
            cells = synthesize(AxiWrapper(p, design.make_circuit(p)), f"{SYNTHESIS} -flatten")
            return {**_fitting(xilinx_figures(cells)), "clock_mhz": CLOCK_HZ / 1e6}

        return finish_project(_vivado(p.top), job.folder, p, estimate, _ESTIMATE_NOTE)

    def programmer(self) -> Callable[[Path], None]:
        if find_tool("vivado") is None:
            raise InputError(
                "a ZedBoard's bitstream needs Vivado, so there is nothing to load. Put vivado on "
                "the PATH, or leave out --program."
            )
        return programmer_for(_BOARD)


def _at_the_boards_clock(job: Job[C]) -> C:
    p = job.parameters
    if job.liberty:
        raise InputError("zedboard is an FPGA, which has no use for --liberty. Drop it.")
    if p.clock_hz not in (None, CLOCK_HZ):
        raise InputError("zedboard runs on its 100 MHz oscillator. Leave clock_hz unset.")
    if "source" in job.given and p.source in CHIPS:
        raise InputError("zedboard takes its samples over AXI4-Stream. Leave source unset.")
    lanes = p.lanes if "lanes" in job.given else None
    return replace(p, clock_hz=CLOCK_HZ, lanes=lanes, source="bus")


def _project_values(design: str, p: ChannelParameters, leds: int) -> dict[str, Any]:
    platform = ZedBoardPlatform()
    beat_bytes = axi.word_bits(p.width) // 8 * p.lanes
    if beat_bytes > _WIDEST_BYTES:
        raise InputError(
            f"{p.lanes} lanes make a beat of {beat_bytes} bytes, and Vivado's streams carry "
            f"{_WIDEST_BYTES}. Lower lanes."
        )

    def placed(port: str, resource: str, number: int = 0) -> tuple[str, str, str]:
        found: Any = platform.lookup(resource, number)
        return port, found.ios[0].names[0], found.attrs["IOSTANDARD"]

    places = [placed("clk", "clk100"), placed("reset_button", "button")]
    places += [placed(f"leds[{bit}]", "led", bit) for bit in range(leds)]
    return {
        "design": design,
        "p": p,
        "part": PART,
        "clock_hz": CLOCK_HZ,
        "places": places,
        "word_bits": axi.word_bits(p.width),
        "beat_bytes": beat_bytes,
        "dma_bytes": beat_bytes if beat_bytes in _DMA_BYTES else max(_DMA_BYTES),
        "core_base": _CORE_BASE,
        "core_bytes": 2**axi.BYTE_ADDRESS_BITS,
        "dma_base": _DMA_BASE,
        "packet_events": axi.PACKET_EVENTS,
    }


def _fitting(figures: dict[str, int]) -> dict[str, int]:
    for name, available in CAPACITY.items():
        if figures[name] > available:
            raise ToolError(
                f"the design does not fit: it needs about {figures[name]} {name}, and the part "
                f"has {available}. Make it smaller."
            )
    return figures


def _vivado(top: str) -> VendorFlow:
    def measure(folder: Path) -> dict[str, Any]:
        slack_ns = float((folder / "slack.txt").read_text())
        return vivado_figures((folder / "utilization.txt").read_text(), slack_ns, CLOCK_HZ)

    command = ("vivado", "-mode", "batch", "-source", "build.tcl")
    reports = ("utilization.txt", "timing.txt", "slack.txt", f"{top}.xsa")
    return VendorFlow("Vivado", "project.tcl", command, f"{top}.bit", reports, measure)

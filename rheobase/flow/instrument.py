"""Any instrument on any board."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from amaranth import Fragment

from ..platforms.board import Board
from ..platforms.clocks import choose_clock
from ..platforms.named_pins import shared_pin_warnings
from ..platforms.on_board import OnBoard, TooFewPinsError, pulls_down, wires
from ..spec.channels import ChannelParameters
from ..spec.errors import InputError
from ..spec.lines import LineParameters
from ..spec.link import LinkParameters
from ..spec.signal import SMALL_BUFFER, buffer_beats, signal_offer
from .bitstream import Bitstream, NoRoomError, programmer_for
from .families import has_open_flow
from .target import Built, Job
from .templates import write_file
from .tools import yosys_for_amaranth

logger = logging.getLogger(__name__)

L = TypeVar("L", bound=LinkParameters)

_NO_PINS = "The header has no pins left for the digital inputs and sync_out, so there are none."


@dataclass(frozen=True)
class InstrumentTarget(Generic[L]):
    """Chooses the clock, wires the instrument to the header, and writes `wiring.csv`.

    It ends in a bitstream, or for a family with no open tools in Amaranth's project for its vendor.
    """

    board: Board

    @property
    def name(self) -> str:
        return self.board.name

    def build(self, job: Job[L]) -> Built:
        """A signal or lines that nobody asked for give way to a design that fits without them."""
        p = job.parameters
        p = replace(p, clock_hz=p.clock_hz or choose_clock(self.board.platform(), p.clock, p.baud))
        no_pins: tuple[str, ...] = ()
        if _can_drop_lines(p, job):
            trial = job.design.make_instrument(p)
            Fragment.get(trial, None)  # Amaranth warns of a circuit that is never elaborated
            try:
                wires(self.board, trial, job.pins)
            except TooFewPinsError:
                p, no_pins = replace(p, ttl_inputs=0), (_NO_PINS,)
        warnings = no_pins
        for smaller, given_up in _with_less(p, job):
            try:
                return self._build(job, p, warnings)
            except NoRoomError as error:
                logger.info("Building again with less beside the design, since %s", error)
                p, warnings = smaller, (*no_pins, *given_up)
        return self._build(job, p, warnings)

    def _build(self, job: Job[L], p: L, given_up: tuple[str, ...]) -> Built:
        platform = self.board.platform()
        top = OnBoard(self.board, job.design.make_instrument(p), job.pins)
        rows = ["signal,direction,header,fpga_pin", *(",".join(wire) for wire in top.wires)]
        write_file(job.folder / "wiring.csv", "\n".join(rows) + "\n")
        warnings = [*given_up, *shared_pin_warnings(self.board, job.pins)]
        if not (("uart", 0) in platform.resources or "rx" in job.pins or p.has_usb_fifo):
            warnings.append("The board has no serial port. Wire one to rx and tx: see wiring.csv.")
        if (gate := getattr(p, "gate_line", None)) is not None and not pulls_down(platform):
            warnings.append(f"This part has no pull-down. Give the gate, ttl[{gate}], a resistor.")
        if has_open_flow(platform):
            board = replace(self.board, platform=lambda: platform)
            built = Bitstream(board, lambda _: top, p.clock).build(replace(job, parameters=p))
        else:
            built = _vendor_project(platform, top, p, job.folder)
        return replace(built, warnings=(*built.warnings, *warnings))

    def programmer(self) -> Callable[[Path], None]:
        if not has_open_flow(self.board.platform()):
            raise InputError(f"{self.name} needs its vendor's tools, so there is nothing to load.")
        return programmer_for(self.board)


def _can_drop_lines(p: Any, job: Job[Any]) -> bool:
    named = any(name.startswith(("ttl[", "sync_out")) for name in job.pins)
    return isinstance(p, LineParameters) and p.ttl_inputs is p.gate_line is None and not named


def _with_less(p: L, job: Job[L]) -> Iterator[tuple[L, list[str]]]:
    """Ever smaller instruments, each with warnings of what it lacks."""
    if not isinstance(p, ChannelParameters):
        return
    less_signal, small, lines = p.signal_buffer is None and signal_offer(p), [], []
    if less_signal and buffer_beats(p) > SMALL_BUFFER:
        small = [f"There was room for only signal_buffer={SMALL_BUFFER}, so gaps come sooner."]
        yield (p := replace(p, signal_buffer=SMALL_BUFFER)), small
    if _can_drop_lines(p, job):
        lines = ["It fits and meets timing only without the digital inputs and sync_out."]
        yield (p := replace(p, ttl_inputs=0)), [*small, *lines]
    if less_signal:
        none = "It fits and meets timing only without the signal, so `record --signal` cannot work."
        yield replace(p, signal_buffer=0), [none, *lines]


def _vendor_project(platform: Any, top: OnBoard, parameters: LinkParameters, folder: Path) -> Built:
    with yosys_for_amaranth():
        platform.prepare(top, name=parameters.top, emit_src=False).extract(folder)
    script = f"build_{parameters.top}.sh"
    note = f"The project was written and not built. Run {script} where the vendor's tools are."
    return Built(
        "vendor-project", parameters, script, {"clock_mhz": parameters.clock / 1e6}, (note,)
    )

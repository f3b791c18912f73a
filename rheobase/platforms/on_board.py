"""An instrument wired to a board: its clock, its serial port, a light and the header."""

from typing import Any, NamedTuple

from amaranth import ClockDomain, ClockSignal, Elaboratable, Module
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import io, wiring

from ..gateware.instrument import Instrument
from ..spec.errors import InputError
from .board import Board
from .clocks import ClockGenerator


class Wire(NamedTuple):
    signal: str
    direction: str  # "in" or "out", as the board sees it
    label: str
    fpga_pin: str


def _signals(instrument: Instrument) -> list[tuple[str, str, Any]]:
    found: list[tuple[str, str, Any]] = [
        ("clock", "out", ClockSignal())
    ] * instrument.needs_clock_pin
    for path, member, value in instrument.pins.signature.flatten(instrument.pins):
        name, direction = "_".join(map(str, path)), "in" if member.flow == wiring.In else "out"
        for bit in range(len(value)):
            found.append((f"{name}[{bit}]" if len(value) > 1 else name, direction, value[bit]))
    return found


def wires(board: Board, instrument: Instrument) -> list[Wire]:
    """Which header pin each signal gets. Raises `InputError` if there are too few."""
    signals = _signals(instrument)
    if len(signals) > len(board.header):
        raise InputError(
            f"the design needs {len(signals)} header pins, and {board.name} has "
            f"{len(board.header)}. A sample bus has `width` pins a lane, and a clock too slow for "
            "the channels needs more lanes: lower channels, rate_hz or width, raise clock_hz, or "
            "choose a larger board."
        )
    pairs = zip(signals, board.header.items(), strict=False)
    return [Wire(name, direction, *pin) for (name, direction, _), pin in pairs]


class OnBoard(Elaboratable):
    """The top of a bitstream. The board's first LED is lit during a run."""

    def __init__(self, board: Board, instrument: Instrument) -> None:
        self._board, self._instrument = board, instrument
        self.wires = wires(board, instrument)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = ClockDomain()
        m.submodules.instrument = instrument = self._instrument
        m.submodules.clock = ClockGenerator(instrument.clock_hz)

        def attach(port: Any, direction: str, signal: Any) -> None:
            buffer = io.Buffer(io.Direction(direction[0]), port)
            m.submodules += buffer
            m.d.comb += signal.eq(buffer.i) if direction == "in" else buffer.o.eq(signal)

        if ("uart", 0) not in platform.resources:
            raise InputError(f"{self._board.name} has no `uart` resource. Add one to its platform.")
        uart = platform.request("uart", dir="-")
        attach(uart.rx, "in", instrument.rx)
        attach(uart.tx, "out", instrument.tx)
        if ("led", 0) in platform.resources:
            attach(platform.request("led", dir="-"), "out", instrument.running)

        attributes = Attrs(**self._board.io_attributes)
        for index, (wire, signal) in enumerate(zip(self.wires, _signals(instrument), strict=True)):
            pins = Pins(wire.fpga_pin, dir=wire.direction[0])
            platform.add_resources([Resource("header", index, pins, attributes)])
            attach(platform.request("header", index, dir="-"), wire.direction, signal[2])
        return m

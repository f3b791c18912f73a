"""An instrument wired to a board: its clock, its serial port, a light and the header."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from amaranth import ClockDomain, ClockSignal, Elaboratable, Module, ResetInserter, Signal
from amaranth.build import Attrs, Pins, Resource
from amaranth.build.res import ResourceError
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer

from ..gateware.instrument import Instrument
from ..spec.errors import InputError
from .board import Board
from .clocks import ClockGenerator

_DIRECTIONS = {"in": "i", "out": "o", "inout": "io"}


class Wire(NamedTuple):
    signal: str
    direction: str  # "in", "out" or "inout", as the board sees it
    label: str
    fpga_pin: str


class _Pin(NamedTuple):
    name: str
    direction: str
    values: dict[str, Any]  # for its buffer's `i`, `o` and `oe`


def attach(m: Module, port: Any, **values: Any) -> None:
    """Put a buffer on `port`, and join `values` to its `i`, `o` and `oe`."""
    buffer = io.Buffer(io.Direction("i" * ("i" in values) + "o" * ("o" in values)), port)
    m.submodules += buffer
    for role, value in values.items():
        m.d.comb += value.eq(buffer.i) if role == "i" else getattr(buffer, role).eq(value)


def _pins(name: str, member: wiring.Member, value: Any) -> Iterator[_Pin]:
    """One for each bit. A signature of `i`, `o` and `oe` is a bus that goes both ways."""
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _pins(f"{name}_{index}", member, item)
        return
    if member.is_port:
        direction = "in" if member.flow == wiring.In else "out"
        bits = [{_DIRECTIONS[direction]: bit} for bit in value]
    elif set(member.signature.members) == {"i", "o", "oe"}:
        direction = "inout"
        bits = [{"i": i, "o": o, "oe": value.oe} for i, o in zip(value.i, value.o, strict=True)]
    else:
        members: Any = member.signature.members
        for part, inner in members.items():
            yield from _pins(f"{name}_{part}", inner, getattr(value, part))
        return
    for index, values in enumerate(bits):
        yield _Pin(f"{name}[{index}]" if len(bits) > 1 else name, direction, values)


def _header_pins(board: Board, instrument: Instrument) -> list[_Pin]:
    found = [_Pin("clock", "out", {"o": ClockSignal()})] * instrument.needs_clock_pin
    for name, member in instrument.pins.signature.members.items():
        if name not in board.fitted:
            found += _pins(name, member, getattr(instrument.pins, name))
    return found


def wires(board: Board, instrument: Instrument) -> list[Wire]:
    """Which header pin each signal gets. Raises `InputError` if there are too few."""
    pins = _header_pins(board, instrument)
    if len(pins) > len(board.header):
        fix = (
            "A sample bus has `width` pins a lane, and a clock too slow for the channels needs "
            "more lanes: lower channels, rate_hz or width, raise clock_hz, or choose"
            if instrument.needs_clock_pin
            else "Give it fewer inputs or outputs, or choose"
        )
        raise InputError(
            f"the design needs {len(pins)} header pins, and {board.name} has "
            f"{len(board.header)}. {fix} a larger board."
        )
    pairs = zip(pins, board.header.items(), strict=False)
    return [Wire(pin.name, pin.direction, *place) for pin, place in pairs]


class OnBoard(Elaboratable):
    """The top of a bitstream. The board's first LED, if it is free, is lit during a run."""

    def __init__(self, board: Board, instrument: Instrument) -> None:
        self._board, self._instrument = board, instrument
        self.wires = wires(board, instrument)

    def elaborate(self, platform: Any) -> Module:
        m, board, instrument = Module(), self._board, self._instrument
        m.domains.sync = ClockDomain()
        if board.reset_button:
            pressed, reset = Signal(), Signal()
            attach(m, platform.request(board.reset_button, dir="-"), i=pressed)
            m.submodules.button = FFSynchronizer(pressed, reset)
            m.submodules.instrument = ResetInserter(reset)(instrument)
        else:
            m.submodules.instrument = instrument
        m.submodules.clock = ClockGenerator(instrument.clock_hz)

        if ("uart", 0) not in platform.resources:
            raise InputError(f"{board.name} has no `uart` resource. Add one to its platform.")
        uart = platform.request("uart", dir="-")
        attach(m, uart.rx, i=instrument.rx)
        attach(m, uart.tx, o=instrument.tx)
        for name, fit in board.fitted.items():
            if name in instrument.pins.signature.members:
                fit(m, platform, getattr(instrument.pins, name))
        with suppress(ResourceError):
            attach(m, platform.request("led", dir="-"), o=instrument.running)

        attributes = Attrs(**board.io_attributes)
        for index, pin in enumerate(_header_pins(board, instrument)):
            pins = Pins(self.wires[index].fpga_pin, dir=_DIRECTIONS[pin.direction])
            platform.add_resources([Resource("header", index, pins, attributes)])
            attach(m, platform.request("header", index, dir="-"), **pin.values)
        return m

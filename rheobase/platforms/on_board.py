"""An instrument wired to a board: its clock, its serial port, a light and the header."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from amaranth import ClockDomain, ClockSignal, Elaboratable, Module, ResetInserter, Signal
from amaranth.build import Attrs, DiffPairs, Pins, Resource
from amaranth.build.res import ResourceError
from amaranth.lib import io, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.vendor import GowinPlatform, LatticePlatform, SiliconBluePlatform, XilinxPlatform

from ..gateware.instrument import Instrument
from ..gateware.sources.spi import BOTH_EDGES
from ..spec.errors import InputError, unknown_name
from .board import Board
from .clocks import ClockGenerator
from .held_pins import hold_pins
from .named_pins import named_places

_DIRECTIONS = {"in": "i", "out": "o", "inout": "io"}
_SERIAL = ("rx", "tx")
_PULL_DOWNS = (
    (LatticePlatform, {"PULLMODE": "DOWN"}),
    (GowinPlatform, {"PULL_MODE": "DOWN"}),
    (XilinxPlatform, {"PULLDOWN": "TRUE"}),
)


class TooFewPinsError(InputError):
    """The header is too small."""


class Wire(NamedTuple):
    signal: str
    direction: str  # "in", "out" or "inout", as the board sees it
    label: str
    fpga_pin: str


class _Pin(NamedTuple):
    name: str
    direction: str
    values: dict[str, Any]  # for its buffer's `i`, `o` and `oe`
    is_line: bool = False


def attach(m: Module, port: Any, **values: Any) -> None:
    """Put a buffer on `port`, and join `values` to its `i`, `o` and `oe`.

    `midway` gets the level that an input had when the clock last fell.
    """
    buffer = io.Buffer(io.Direction("".join(role for role in "io" if role in values)), port)
    m.submodules += buffer
    if (midway := values.pop("midway", None)) is not None:
        m.submodules += (sampler := Module())
        sampler.domains.falling = ClockDomain(clk_edge="neg", reset_less=True, local=True)
        sampler.d.comb += ClockSignal("falling").eq(ClockSignal())
        sampler.d.falling += midway.eq(buffer.i)
    for role, value in values.items():
        m.d.comb += value.eq(buffer.i) if role == "i" else getattr(buffer, role).eq(value)


def _pins(name: str, member: wiring.Member, value: Any) -> Iterator[_Pin]:
    """One for each bit. A signature of `i`, `o` and `oe` is a bus that goes both ways."""
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _pins(f"{name}_{index}", member, item)
        return
    if member.is_port and member.shape is BOTH_EDGES:
        direction, bits = "in", [{"i": value.i, "midway": value.midway}]
    elif member.is_port:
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


def _header_pins(board: Board, instrument: Instrument, serial: bool) -> list[_Pin]:
    """After the design's come a USB FIFO's or with `serial` the serial port's, then the lines."""
    found = [_Pin("clock", "out", {"o": ClockSignal()})] if instrument.needs_clock_pin else []
    for name, member in instrument.pins.signature.members.items():
        if name not in board.fitted:
            found += _pins(name, member, getattr(instrument.pins, name))
    if instrument.has_usb_fifo:
        found += _pins("fifo", instrument.signature.members["fifo"], instrument.fifo)
    elif serial:
        found += [_Pin("rx", "in", {"i": instrument.rx}), _Pin("tx", "out", {"o": instrument.tx})]
    if "lines" in instrument.signature.members:
        inputs = (_Pin(f"ttl[{n}]", "in", {"i": bit}) for n, bit in enumerate(instrument.lines.ttl))
        lines = *inputs, _Pin("sync_out", "out", {"o": instrument.lines.sync_out})
        found += [pin._replace(is_line=True) for pin in lines]
    return found


def wires(
    board: Board, instrument: Instrument, named: Mapping[str, str] | None = None
) -> list[Wire]:
    """Which pin each signal gets: the one that is `named` for it, or the header's next.

    Raises `InputError` if there are too few, or a named one cannot be had.
    """
    platform, named = board.platform(), named or {}
    serial = ("uart", 0) not in platform.resources or bool(named.keys() & _SERIAL)
    if instrument.has_usb_fifo and named.keys() & _SERIAL:
        raise InputError("with link=ft245 there is no serial port, so leave out rx and tx.")
    if len(named.keys() & _SERIAL) == 1:
        raise InputError("name the serial port's pins together: both rx and tx.")
    pins = _header_pins(board, instrument, serial)
    for name in named.keys() - {pin.name for pin in pins}:
        raise unknown_name("signal", name, dict.fromkeys([*(p.name for p in pins), *_SERIAL]))
    places = named_places(board, named, uses_uart=not (serial or instrument.has_usb_fifo))
    # A signal that moved unasked could put a stimulus on the wrong wire.
    takers = {side: name for name, (_, pin) in places.items() for side in pin.split("/")}
    header = list(board.header.items())
    own = [pin for pin in pins if not pin.is_line]
    for pin, place in zip(own, header, strict=False):
        if pin.name not in places and place[1] in takers:
            raise InputError(
                f"{takers[place[1]]} would take {place[0]}, which is {pin.name}'s. Choose another "
                f"pin, or name one for {pin.name} too."
            )
        places.setdefault(pin.name, place)
    taken = {side for _, pin in places.values() for side in pin.split("/")}
    free = [place for place in header if place[1] not in taken]
    if lines := [pin.name for pin in pins if pin.is_line]:
        # A pin that a signal has left may still have its wire.
        spare = [each for each in free if each not in header[: len(own)]]
        order = _from_the_far_end(board)
        for name, place in zip([lines[-1], *lines[:-1]], order, strict=False):
            if place in spare:
                places.setdefault(name, place)
        free = [each for each in order if each in spare and each not in places.values()]
    left = [pin.name for pin in pins if pin.name not in places]
    if len(left) > len(free):
        fix = (
            "A sample bus has `width` pins a lane, and a clock too slow for the channels needs "
            "more lanes: lower channels, rate_hz or width, raise clock_hz"
            if instrument.needs_clock_pin
            else "Give it fewer inputs or outputs"
        )
        raise TooFewPinsError(
            f"the design needs {len(pins) - len(named)} header pins, and {board.name} has "
            f"{len(pins) - len(named) - len(left) + len(free)} that nothing else on it uses. "
            f"{fix}, or choose a larger board. Or name pins yourself, as with --pin {left[-1]}=PIN."
        )
    places |= zip(left, free, strict=False)
    return [Wire(pin.name, pin.direction, *places[pin.name]) for pin in pins]


def _from_the_far_end(board: Board) -> list[tuple[str, str]]:
    """The lines' order, from `sync_out`. It keeps them off another bitstream's stimulus pins."""
    header = list(board.header.items())
    end = list(board.header).index(board.far_end) + 1 if board.far_end else len(header)
    return [*reversed(header[:end]), *header[end:]]


def pulls_down(platform: Any) -> bool:
    """Whether a gate that is not wired is sure to be low."""
    return bool(_pull(platform, is_gate=True))


def _pull(platform: Any, *, is_gate: bool) -> dict[str, Any]:
    """Attributes that keep a digital input still while it is not wired, and a gate low."""
    if isinstance(platform, SiliconBluePlatform):  # it has no pull-down
        return {} if is_gate else {"PULLUP": 1}
    return next((pull for family, pull in _PULL_DOWNS if isinstance(platform, family)), {})


def _resource(board: Board, index: int, wire: Wire, pull: Mapping[str, Any]) -> Resource:
    if wire.label not in board.pairs:
        pins = Pins(wire.fpga_pin, dir=_DIRECTIONS[wire.direction])
        return Resource("header", index, pins, Attrs(**{**board.io_attributes, **pull}))
    if wire.direction != "in":
        raise InputError(
            f"{wire.signal} cannot have {wire.label}: {board.name} takes LVDS in, and its outputs "
            "swing too far for it. Put an LVDS driver on a single pin."
        )
    pair = DiffPairs(*board.pairs[wire.label], dir="i")
    return Resource("header", index, pair, Attrs(**board.pair_attributes))


class OnBoard(Elaboratable):
    """The top of a bitstream. The board's first LED, if it is free, is lit during a run."""

    def __init__(
        self, board: Board, instrument: Instrument, named: Mapping[str, str] | None = None
    ) -> None:
        self._board, self._instrument = board, instrument
        self.wires = wires(board, instrument, named)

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

        serial_on_header = any(wire.signal in _SERIAL for wire in self.wires)
        if not (serial_on_header or instrument.has_usb_fifo):
            uart = platform.request("uart", dir="-")
            attach(m, uart.rx, i=instrument.rx)
            attach(m, uart.tx, o=instrument.tx)
        for name, fit in board.fitted.items():
            if name in instrument.pins.signature.members:
                fit(m, platform, getattr(instrument.pins, name))

        for index, pin in enumerate(_header_pins(board, instrument, serial_on_header)):
            is_gate = pin.name == f"ttl[{instrument.gate_line}]"
            if is_gate and self.wires[index].label in board.pairs:
                raise InputError(
                    f"the gate, {pin.name}, cannot have an LVDS pair, which may read high once its "
                    "cable is pulled. Give it a single pin."
                )
            pull = _pull(platform, is_gate=is_gate) if pin.is_line and pin.direction == "in" else {}
            platform.add_resources([_resource(board, index, self.wires[index], pull)])
            try:
                attach(m, platform.request("header", index, dir="-"), **pin.values)
            except ResourceError as error:
                raise InputError(f"{pin.name} cannot have that pin. {error}") from None
        with suppress(ResourceError):
            attach(m, platform.request("led", dir="-"), o=instrument.running)
        hold_pins(m, platform)
        return m

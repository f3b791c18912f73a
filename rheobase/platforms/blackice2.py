"""The BlackIce II, with its SRAM and its four LEDs."""

from typing import Any

from amaranth import ClockDomain, ClockSignal, Module, Signal
from amaranth_boards.blackice_ii import BlackIceIIPlatform

from ..spec.errors import InputError
from .board import Board, Programmer, connector_pins
from .on_board import attach

_LEDS = 4
_FREE_PMODS = range(1, 6)  # the first has the serial port, and the last two switches and LEDs


def early_write_strobe(m: Module, pins: Any) -> Signal:
    """`pins.we_n`, half a clock sooner. The address and the data then outlast it by as much."""
    m.domains.falling = ClockDomain(clk_edge="neg", reset_less=True, local=True)
    strobe = Signal()
    m.d.comb += ClockSignal("falling").eq(ClockSignal())
    m.d.falling += strobe.eq(pins.oe_n & ~pins.data.oe)
    return strobe


def _sram(m: Module, platform: Any, pins: Any) -> None:
    """Only the low byte of each word is used. The platform inverts the strobes."""
    sram = platform.request("sram", dir="-")
    if len(pins.address) > len(sram.a):
        raise InputError(f"blackice2 has {2 ** len(sram.a)} bytes of SRAM. Lower sram_bytes.")
    attach(m, sram.a, o=pins.address)
    attach(m, sram.d, i=pins.data.i, o=pins.data.o, oe=pins.data.oe)
    attach(m, sram.we, o=early_write_strobe(m, pins))
    attach(m, sram.oe, o=~pins.oe_n)
    attach(m, sram.cs, o=1)
    attach(m, sram.dm, o=0b01)


def _leds(m: Module, platform: Any, leds_n: Signal) -> None:
    for index in range(_LEDS):
        attach(m, platform.request("led", index, dir="-"), o=~leds_n[index])


BLACKICE2 = Board(
    "blackice2",
    BlackIceIIPlatform,
    (Programmer(("cp", "{file}", "/dev/ttyACM0"), "any POSIX system has it"),),
    header={
        f"PMOD{2 * int(label[5]) + 1}/{2 * int(label[5]) + 2} pin {label[7:]}": pin
        for label, pin in connector_pins(BlackIceIIPlatform).items()
        if int(label[5]) in _FREE_PMODS
    },
    io_attributes={"IO_STANDARD": "SB_LVCMOS"},
    fitted={"sram": _sram, "leds_n": _leds},
    reset_button="button",
)

"""The boards that an instrument is built for."""

from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.tang_nano_9k import TangNano9kPlatform
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from .board import Board, Programmer, connector_pins


def open_fpga_loader(board: str) -> Programmer:
    install = "apt install openfpgaloader, or brew install openfpgaloader"
    return Programmer(("openFPGALoader", "-b", board, "{file}"), install)


ICEPROG = Programmer(("iceprog", "{file}"), "apt install fpga-icestorm")

ICEBREAKER = Board(
    "icebreaker",
    ICEBreakerPlatform,
    (open_fpga_loader("ice40_generic"), ICEPROG),
    header={
        f"PMOD{('1A', '1B', '2')[int(label[5])]} pin {label[7:]}": pin
        for label, pin in connector_pins(ICEBreakerPlatform).items()
    },
    io_attributes={"IO_STANDARD": "SB_LVCMOS"},
    far_end="PMOD1B pin 10",
)

# The pairs that the board shares with its ESP32 (11 to 13) and its ADC (14 to 17) come last.
_ULX3S_PAIRS = (*range(11), *range(18, 28), *range(14, 18), *range(11, 14))
_ULX3S_PINS = connector_pins(ULX3S_85F_Platform)
_ULX3S_TRUE_PAIRS = (*range(8, 11), *range(18, 22))  # those that nothing else shares
ULX3S = Board(
    "ulx3s",
    ULX3S_85F_Platform,
    (open_fpga_loader("ulx3s"), Programmer(("fujprog", "{file}"), "from the board's makers")),
    header={
        f"{name}{pair}": _ULX3S_PINS[f"gpio_0:{pair}{side}"]
        for pair in _ULX3S_PAIRS
        for name, side in (("GP", "+"), ("GN", "-"))
    },
    io_attributes={"IO_TYPE": "LVCMOS33"},
    pairs={
        f"GP{pair}/GN{pair}": (_ULX3S_PINS[f"gpio_0:{pair}+"], _ULX3S_PINS[f"gpio_0:{pair}-"])
        for pair in _ULX3S_TRUE_PAIRS
    },
    pair_attributes={"IO_TYPE": "LVDS", "DIFFRESISTOR": "100"},
    far_end="GN27",
)

# The 3.3 V pins on its two rows, which are labelled with the FPGA's own numbers.
_TANG_NANO_PINS = (25, 26, 27, 28, 29, 30, 33, 34, 40, 35, 41, 42, 51, 53, 54, 55, 56, 57, 68, 69)
_TANG_NANO_PINS += (48, 49, 31, 32, 63, 77, 76)
TANG_NANO_9K = Board(
    "tangnano9k",
    TangNano9kPlatform,
    (open_fpga_loader("tangnano9k"),),
    header={f"pin {pin}": str(pin) for pin in _TANG_NANO_PINS},
    io_attributes={"IO_TYPE": "LVCMOS33"},
)

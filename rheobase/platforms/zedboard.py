"""The ZedBoard's fabric. Its USB serial port belongs to the processor, so it has no `uart`."""

from typing import Any

from amaranth.build import Attrs, Clock, Connector, Pins, Resource
from amaranth.vendor import XilinxPlatform
from amaranth_boards.resources import ButtonResources, LEDResources, SwitchResources

PART = "xc7z020clg484-1"
CLOCK_HZ = 100_000_000
CAPACITY = {"luts": 53_200, "ffs": 106_400, "brams": 140, "dsps": 220}

_FIXED: Any = Attrs(IOSTANDARD="LVCMOS33")
_ADJUSTABLE: Any = Attrs(IOSTANDARD="LVCMOS18")  # as the jumper J18 is shipped


class ZedBoardPlatform(XilinxPlatform):
    """The buttons are centre, down, left, right and up. Pmods 0 and 1 are JA and JB."""

    device, package, speed = "xc7z020", "clg484", "1"  # pyright: ignore
    default_clk = "clk100"  # pyright: ignore
    resources: Any = [  # noqa: RUF012
        Resource("clk100", 0, Pins("Y9", dir="i"), Clock(CLOCK_HZ), _FIXED),
        *LEDResources(pins="T22 T21 U22 U21 V22 W22 U19 U14", attrs=_FIXED),
        *SwitchResources(pins="F22 G22 H22 F21 H19 H18 H17 M15", attrs=_ADJUSTABLE),
        *ButtonResources(pins="P16 R16 N15 R18 T18", attrs=_ADJUSTABLE),
    ]
    connectors: Any = [  # noqa: RUF012
        Connector("pmod", 0, "Y11 AA11 Y10 AA9 - - AB11 AB10 AB9 AA8 - -"),
        Connector("pmod", 1, "W12 W11 V10 W8 - - V12 W10 V9 V8 - -"),
    ]

"""Pins that a board needs driven, whatever the design."""

from contextlib import suppress
from typing import Any

from amaranth import Module
from amaranth.build import Attrs, Pins, Resource
from amaranth.build.res import ResourceError
from amaranth.lib import io
from amaranth_boards import ulx3s

_ULX3S = tuple(getattr(ulx3s, name) for name in ulx3s.__all__)


def hold_pins(m: Module, platform: Any) -> None:
    """Call it last, so that a pin which the user has named for a signal stays that signal's."""
    if isinstance(platform, _ULX3S):  # left to float, it lets the ESP32 restart the board
        pin = Resource("wifi_gpio0", 0, Pins("L2", dir="o"), Attrs(IO_TYPE="LVCMOS33"))
        platform.add_resources([pin])
        with suppress(ResourceError):
            port = platform.request("wifi_gpio0", dir="-")
            m.submodules.wifi_gpio0 = buffer = io.Buffer(io.Direction.Output, port)
            m.d.comb += buffer.o.eq(1)

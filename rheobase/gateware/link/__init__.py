"""The framed link to a host. Start at `link`; docs/link.md has the wire format."""

from .ft245 import Ft245
from .link import Link
from .signal import SignalSender
from .uart import Uart

__all__ = ["Ft245", "Link", "SignalSender", "Uart"]

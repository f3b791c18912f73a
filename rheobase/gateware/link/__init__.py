"""The framed link to a host. Start at `link`; docs/link.md has the wire format."""

from .link import Link
from .uart import Uart

__all__ = ["Link", "Uart"]

"""Where a board's samples come from."""

from .bus import BusSource
from .host import HostSource
from .rhd2132 import Rhd2132Source
from .source import Source

SOURCES: dict[str, type[Source]] = {"rhd2132": Rhd2132Source, "bus": BusSource, "host": HostSource}

__all__ = ["SOURCES", "Source"]

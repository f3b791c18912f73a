"""Where a board's samples come from."""

from .bus import BusSource
from .host import HostSource
from .rhd2000 import Rhd2132Source, Rhd2164Source
from .source import Source

SOURCES: dict[str, type[Source]] = {
    "rhd2132": Rhd2132Source,
    "rhd2164": Rhd2164Source,
    "bus": BusSource,
    "host": HostSource,
}

__all__ = ["SOURCES", "Source"]

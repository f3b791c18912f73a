"""The wrapper that makes a Tiny Tapeout chip of any design with a host."""

from .link import SpiLink
from .sampled import SampledTile
from .tile import SpiTile

__all__ = ["SampledTile", "SpiLink", "SpiTile"]

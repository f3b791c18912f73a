"""Taking out what the channels of a group have in common. Start at `core`."""

from .core import Reference

__all__ = ["Reference"]

"""The closed loop around the sorter or the detector."""

from .core import Loop, blanked_front

__all__ = ["Loop", "blanked_front"]

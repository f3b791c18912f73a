"""The closed loop: the sorter or the detector, the trigger and the stimulus generators."""

from .core import Loop

__all__ = ["Loop"]

"""The self-calibrating many-channel spike detector. Start at `core`."""

from .core import Detector

__all__ = ["Detector"]

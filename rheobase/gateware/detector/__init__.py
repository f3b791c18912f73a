"""The self-calibrating many-channel spike detector. Start at `core`."""

from .core import BlankedDetector, Detector

__all__ = ["BlankedDetector", "Detector"]

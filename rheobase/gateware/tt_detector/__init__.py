"""The one-tile Tiny Tapeout spike detector. Start at `chip`, then `schedule`."""

from .chip import TTDetector

__all__ = ["TTDetector"]

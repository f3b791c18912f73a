"""Any chip as a submission to Tiny Tapeout."""

from .target import CHIPS, Tapeout

__all__ = ["CHIPS", "Tapeout"]

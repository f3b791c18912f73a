"""`mea`: filter sets for an electrode array, with exact or approximate adders."""

from .core import Mea

__all__ = ["Mea"]

"""The online spike sorter. Start at `core`."""

from .core import BlankedSorter, Sorter

__all__ = ["BlankedSorter", "Sorter"]

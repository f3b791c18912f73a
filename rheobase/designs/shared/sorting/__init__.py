"""Clusters on the host, for the designs that sort."""

from .bench import SortingBench
from .observer import SortingObserver

__all__ = ["SortingBench", "SortingObserver"]

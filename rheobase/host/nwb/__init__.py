"""A run's folder as one NWB file."""

from .file import DESCRIPTION, holds_more, write_nwb

__all__ = ["DESCRIPTION", "holds_more", "write_nwb"]

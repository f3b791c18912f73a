"""A chip of any design with a host: its parameters, its trials, and its part of the folder."""

from .wrapped import Wrapped

__all__ = ["Wrapped"]

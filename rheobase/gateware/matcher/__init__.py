"""The template matcher: front, windows, scores, peaks and contest, in that order."""

from .core import BlankedMatcher, Matcher

__all__ = ["BlankedMatcher", "Matcher"]

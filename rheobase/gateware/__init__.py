"""Amaranth components, grouped by subject."""

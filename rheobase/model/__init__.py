"""Bit-exact NumPy references, written from the mathematics."""

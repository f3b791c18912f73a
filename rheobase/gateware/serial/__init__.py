"""Bit-serial arithmetic: one bit a clock, least significant first."""

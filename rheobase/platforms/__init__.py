"""Boards, pin maps and clocks, and what a design is wired to on each."""

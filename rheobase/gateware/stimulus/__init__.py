"""Stimulus generators, and what keeps them safe."""

"""Formal proofs: the prover, and each design's properties."""

from .contract import Contract, Property
from .prover import DEFAULT_PATIENCE_S, Verdict, check

__all__ = ["DEFAULT_PATIENCE_S", "Contract", "Property", "Verdict", "check"]

"""Formal proofs: the prover, and the properties that any design may have."""

from .contract import Contract, Property
from .prover import DEFAULT_PATIENCE_S, Verdict, check

__all__ = ["DEFAULT_PATIENCE_S", "Contract", "Property", "Verdict", "check"]

"""References for the adders, on whole words.

A rule takes the low `approx_bits` of both operands as arrays of non-negative integers, and gives
their approximate sum with its carry out in bit `approx_bits`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec.adder import AdderParameters

Words = NDArray[Any]
Rule = Callable[[Words, Words, AdderParameters], Words]

_MACHINE_BITS = 61  # wider words are Python's integers, so that no sum or difference overflows
_PIECE_BITS = 32


def _cpreda(a: Words, b: Words, p: AdderParameters) -> Words:
    return a ^ b ^ (a & b) << 1


def _aa2(a: Words, b: Words, p: AdderParameters) -> Words:
    carries_out = ((a + b) ^ a ^ b) >> 1
    return (a + b) & 1 << p.approx_bits | ~carries_out & (1 << p.approx_bits) - 1


def _gear(a: Words, b: Words, p: AdderParameters) -> Words:
    """Segment i adds R + P bits from bit R·i, and all but the first keep only their top R."""
    total = a & 0
    for start in range(0, max(p.approx_bits - p.gear_p, 1), p.gear_r):
        window = (1 << p.gear_r + p.gear_p) - 1 & (1 << p.approx_bits - start) - 1
        segment = (a >> start & window) + (b >> start & window) << start
        kept_from = start + p.gear_p if start else 0
        total = total & (1 << kept_from) - 1 | segment >> kept_from << kept_from
    return total


def _loa(a: Words, b: Words, p: AdderParameters) -> Words:
    return a | b | (a & b) << 1 & 1 << p.approx_bits


_RULES: dict[str, Rule] = {"cpreda": _cpreda, "aa2": _aa2, "gear": _gear, "loa": _loa}


def as_words(values: ArrayLike, width: int) -> Words:
    """The low `width` bits of any integers, in an array whose type has room for their sums."""
    kind = np.int64 if width <= _MACHINE_BITS else object
    return np.asarray(values, kind) & (1 << width) - 1


def as_signed(words: Words, width: int) -> Words:
    """The low `width` bits of `words`, read as two's complement."""
    half = 1 << width - 1
    return (words + half & 2 * half - 1) - half


def add(a: ArrayLike, b: ArrayLike, p: AdderParameters) -> Words:
    """The adder's `sum`, from 0 to 2^width − 1. Negative operands are two's complement."""
    a, b, bits = as_words(a, p.width), as_words(b, p.width), p.low_bits
    low_mask = (1 << bits) - 1
    low = (p.adder_kind.model or _RULES[p.kind])(a & low_mask, b & low_mask, p) if bits else 0
    low = low & (2 * low_mask + 1 if p.connect_carry else low_mask)
    return ((a >> bits) + (b >> bits) << bits) + low & (1 << p.width) - 1


def random_operands(width: int, count: int, seed: int = 0) -> tuple[Words, Words]:
    """`count` uniform pairs."""
    random = np.random.default_rng([seed, width])
    words = as_words(np.zeros((2, count), np.int64), width)
    for place in range(0, width, _PIECE_BITS):
        piece = random.integers(2 ** min(_PIECE_BITS, width - place), size=words.shape)
        words |= piece.astype(words.dtype) << place
    return words[0], words[1]


def trial_operands(width: int, most: int) -> tuple[Words, Words]:
    """Every pair in a random order if there are at most `most`, and otherwise `most` at random."""
    if 4**width > most:
        return random_operands(width, most)
    return np.divmod(np.random.default_rng(0).permutation(4**width), 2**width)


def error_distances(a: Words, b: Words, sums: Words, width: int) -> Words:
    """How far each sum is from the exact one, with both wrapped and read as two's complement."""
    return abs(as_signed(sums, width) - as_signed(a + b, width))


def normalized(distances: Words, width: int) -> NDArray[np.float64]:
    """As shares of the largest sum. Their mean is the NMED."""
    return distances.astype(float) / float(max(2 ** (width - 1) - 1, 1))


@dataclass(frozen=True)
class Errors:
    """How wrong an adder was on some pairs.

    A small error beside the largest sum flips the sign, so `worst_error` is nearly 2^width for any
    approximate adder. `worst_error_modular` takes the shorter way round, and tells them apart.
    """

    pairs: int
    nmed: float
    error_rate: float
    worst_error: int
    worst_error_modular: int

    @classmethod
    def of(cls, a: Words, b: Words, sums: Words, width: int) -> "Errors":
        distances = error_distances(a, b, sums, width)
        return cls(
            len(distances),
            float(normalized(distances, width).mean()),
            int(np.count_nonzero(distances)) / len(distances),
            int(distances.max()),
            int(abs(as_signed(sums - a - b, width)).max()),
        )

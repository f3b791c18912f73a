"""Coefficient design."""

import math
from dataclasses import dataclass

SPIKE_BAND_HZ = (300, 3000)

_MANTISSA_BITS = 5  # at most three shifted terms, and within 3%
_HIGHEST_EDGE = 0.45  # of the sample rate


@dataclass(frozen=True)
class Pole:
    """A bilinear first-order section, whose coefficient is g = `mantissa` / 2^`shift`.

    With state s: v = ⌊g·(x − s)⌋, the low-pass is s + v, the high-pass x − s − v, and s += 2v.
    """

    mantissa: int
    shift: int

    @classmethod
    def at(cls, warped: float) -> "Pole":
        """The section whose corner is at tan(π·f / rate) = `warped`."""
        fraction, exponent = math.frexp(warped / (1 + warped))
        return cls(round(fraction * 2**_MANTISSA_BITS), _MANTISSA_BITS - exponent)

    @property
    def g(self) -> float:
        return self.mantissa / 2**self.shift

    @property
    def guard_bits(self) -> int:
        """Fraction bits that keep the section's dead band below one count."""
        return math.ceil(-math.log2(self.g))

    @property
    def headroom_bits(self) -> int:
        """How far the state can outgrow the input: above g = ½ it overshoots by g / (1 − g)."""
        return 0 if self.g <= 0.5 else math.floor(math.log2(self.g / (1 - self.g))) + 1


def band_pass(low_hz: float, high_hz: float, rate_hz: float) -> tuple[Pole, Pole]:
    """The high-pass and the low-pass whose product is the second-order Butterworth band-pass.

    Its poles are real when the band spans a factor of six or more.
    """
    edges = (low_hz, min(high_hz, _HIGHEST_EDGE * rate_hz))
    low, high = (math.tan(math.pi * edge / rate_hz) for edge in edges)
    middle = (high - low) / 2
    spread = math.sqrt(middle**2 - low * high)
    return Pole.at(middle - spread), Pole.at(middle + spread)

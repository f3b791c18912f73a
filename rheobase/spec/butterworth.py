"""The integers of a Butterworth band-pass of any band and order."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError

MOST_ORDER = 8
GAIN_TOLERANCE = 0.01  # of the pass band's gain, at any frequency

_MANTISSA_BITS = range(3, 33)
_TIME_CONSTANTS = 25  # after which an impulse has died away
_LONGEST_RESPONSE = 2**23  # samples
_ROUNDING_ERROR = 2  # in a step: three products are rounded down, and two of them subtracted


class Factor(NamedTuple):
    """`mantissa` / 2^`shift`."""

    mantissa: int
    shift: int

    @classmethod
    def near(cls, value: float, bits: int) -> "Factor":
        shift = max(bits - math.frexp(value)[1], 0)
        return cls(round(value * 2**shift), shift)

    @property
    def value(self) -> float:
        return self.mantissa / 2**self.shift


class Resonator(NamedTuple):
    """A second-order section, as a mass on a spring. Its position y is the output.

    v += ⌊gain·(x[n] − x[n−2])⌋ − ⌊damping·v⌋ − ⌊stiffness·y⌋, and then y += v

    Unlike the usual form's, these factors need only a few bits however low the band is.
    """

    gain: Factor
    damping: Factor
    stiffness: Factor

    def as_section(self) -> list[float]:
        """In SciPy's form."""
        gain, damping, stiffness = (each.value for each in self)
        return [gain, 0, -gain, 1, damping + stiffness - 2, 1 - damping]


@dataclass(frozen=True)
class Cascade:
    """`state_bits` hold each section's y, with its `fraction_bits`, for any input at all."""

    resonators: tuple[Resonator, ...]
    fraction_bits: int
    state_bits: tuple[int, ...]

    @property
    def output_bits(self) -> int:
        return self.state_bits[-1] - self.fraction_bits


@cache
def butterworth(low_hz: float, high_hz: float, rate_hz: float, order: int, width: int) -> Cascade:
    """The band-pass that `scipy.signal.butter(order, ...)` gives, within `GAIN_TOLERANCE`.

    Rounding moves the output by at most one count. Raises `InputError`.
    """
    from scipy import signal

    if not 0 < low_hz < high_hz < rate_hz / 2:
        raise InputError(
            f"a band must lie between 0 and {rate_hz / 2:g} Hz, which is half the sample rate, "
            f"with its low edge first. {low_hz:g} to {high_hz:g} Hz does not."
        )
    if order not in range(1, MOST_ORDER + 1):
        raise InputError(f"a band-pass has an order from 1 to {MOST_ORDER}, not {order}.")
    ideal: Any = signal.butter(order, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
    decay = 1 - max(abs(np.roots(section[3:])).max() for section in ideal)
    if decay * _LONGEST_RESPONSE < _TIME_CONSTANTS:
        raise InputError(
            f"a band from {low_hz:g} to {high_hz:g} Hz rings for too many samples at {rate_hz:g} "
            "Hz. Raise its low edge, widen it, or lower the order or the rate."
        )
    resonators = _quantized(ideal, np.tan(np.pi * np.array([low_hz, high_hz]) / rate_hz))
    sections = np.array([each.as_section() for each in resonators])
    impulse = np.zeros(math.ceil(_TIME_CONSTANTS / decay) + 2 * order + 1)
    impulse[0] = 1

    def worst_gain(path: Any) -> float:
        response: Any = signal.sosfilt(path, impulse)
        return float(abs(response).sum())

    def worst_error(last: int) -> float:
        """At that section's output, in steps of the state."""
        paths = (
            [[1, 0, 0, *sections[n, 3:]], *sections[n + 1 : last + 1]] for n in range(last + 1)
        )
        return _ROUNDING_ERROR * sum(map(worst_gain, paths))

    fraction_bits = math.ceil(math.log2(2 * worst_error(order - 1)))
    largest = (
        worst_gain(sections[: n + 1]) * 2 ** (width + fraction_bits) + worst_error(n)
        for n in range(order)
    )  # the first sample is taken as the baseline, so the input can be twice full scale from it
    spare = 2**fraction_bits  # for rounding the output
    state_bits = tuple(math.ceil(each + spare).bit_length() + 1 for each in largest)
    return Cascade(resonators, fraction_bits, state_bits)


def _quantized(ideal: Any, edges: Any) -> tuple[Resonator, ...]:
    """With the shortest mantissas that keep the response. `edges` are tan(π·f / rate)."""
    centre, half_width = math.sqrt(edges.prod()), (edges[1] - edges[0]) / 2
    offsets = half_width * np.sinh(np.linspace(-9, 9, 2001))  # the prototype's frequencies
    angles = 2 * np.arctan(offsets + np.hypot(offsets, centre))

    def gain(sections: Any, at: Any) -> Any:
        powers = np.exp(-1j * np.outer(range(3), at))
        return abs(np.prod([s[:3] @ powers / (s[3:] @ powers) for s in np.array(sections)], 0))

    for bits in _MANTISSA_BITS:
        resonators: list[Resonator] = []
        for *_, a1, a2 in ideal:
            poles = Factor.near(1 - a2, bits), Factor.near(1 + a1 + a2, bits)
            so_far = [each.as_section() for each in (*resonators, Resonator(Factor(1, 0), *poles))]
            unity = 1 / gain(so_far, 2 * math.atan(centre))[0]
            resonators.append(Resonator(Factor.near(unity, bits), *poles))
        made = [each.as_section() for each in resonators]
        stable = all(abs(np.roots(section[3:])).max() < 1 for section in made)
        if stable and abs(gain(made, angles) - gain(ideal, angles)).max() <= GAIN_TOLERANCE:
            return tuple(resonators)
    raise InputError("this band is too narrow to be made within 1%. Widen it, or lower the order.")

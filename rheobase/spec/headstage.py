"""One or two amplifier chips on one cable, and the schedule of words that reads them."""

from dataclasses import dataclass

from . import rhd2000
from .errors import InputError
from .link import DEFAULT_CLOCK_HZ
from .rhd2000 import CHANNELS, LEAST_WORD_S, Chip, clocks

MOST_CHIPS = 2  # a cable has two MISO lines


@dataclass(frozen=True)
class Headstage:
    """Channel n is `amplifiers[n]`. The second chip's numbers follow the first's.

    All chips get the same words. So one conversion gives a sample on every stream: stream s has
    amplifiers 32 s and up. Times are in clocks.
    """

    chip: Chip
    amplifiers: tuple[int, ...]
    rate_hz: float
    clock_hz: int
    low_hz: float = rhd2000.LOW_HZ
    high_hz: float = rhd2000.HIGH_HZ

    @property
    def chips(self) -> int:
        return max(self.amplifiers) // self.chip.amplifiers + 1

    @property
    def streams(self) -> int:
        return self.chips * self.chip.streams

    @property
    def conversions(self) -> list[int]:
        """What each of a frame's first words converts."""
        return list(dict.fromkeys(each % CHANNELS for each in self.amplifiers))

    @property
    def places(self) -> list[tuple[int, int]]:
        """For each channel, which of the conversions gives it, and on which stream."""
        order = self.conversions
        return [(order.index(each % CHANNELS), each // CHANNELS) for each in self.amplifiers]

    @property
    def frame_words(self) -> int:
        return len(self.conversions) + rhd2000.SPARE_WORDS

    @property
    def fastest_hz(self) -> float:
        return 1 / (LEAST_WORD_S * self.frame_words)

    @property
    def half_period(self) -> int:
        return clocks(self.chip.least_half_period_s, self.clock_hz)

    @property
    def word(self) -> int:
        """From one word's start to the next's."""
        return int(self.clock_hz / self.rate_hz) // self.frame_words

    @property
    def settings(self) -> list[int]:
        band = self.low_hz, self.high_hz
        return rhd2000.settings(self.rate_hz, self.frame_words, *band, self.chip)

    def check(self) -> None:
        """Raise `InputError` if it cannot work."""
        name, channels = self.chip.name, len(self.amplifiers)
        if self.chips > MOST_CHIPS:
            most = MOST_CHIPS * self.chip.amplifiers
            larger = "source=rhd2164, or " if self.chip != rhd2000.RHD2164 else ""
            raise InputError(
                f"an {name} has {self.chip.amplifiers} channels, so two have amplifiers 0 to "
                f"{most - 1} and no {max(self.amplifiers)}. Use {larger}source=bus."
            )
        if self.rate_hz > self.fastest_hz:
            raise InputError(
                f"an {name} converts {channels} channels at {self.fastest_hz:.0f} Hz at most. "
                "Lower rate_hz or channels."
            )
        selected = (2 * rhd2000.SAMPLE_BITS + 1) * self.half_period
        needed = selected + clocks(rhd2000.LEAST_CS_HIGH_S, self.clock_hz)
        needed = max(needed, clocks(LEAST_WORD_S, self.clock_hz))
        if self.word < needed:
            # SCLK is a whole fraction of the clock, so a faster clock can make it slower.
            fault = "is too slow for" if self.clock_hz <= DEFAULT_CLOCK_HZ else "does not suit"
            raise InputError(
                f"a clock of {self.clock_hz / 1e6:g} MHz {fault} {channels} channels of an {name} "
                f"at {self.rate_hz:g} Hz: a word needs {needed} clocks and gets {self.word}. Use "
                "clock_hz=42e6, or lower rate_hz or channels."
            )

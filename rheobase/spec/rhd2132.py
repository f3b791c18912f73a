"""The Intan RHD2132 amplifier: its commands, settings and timing."""

import math
from dataclasses import dataclass

from .errors import InputError

CHANNELS = 32
SAMPLE_BITS = 16
SPARE_WORDS = 3  # in each frame, after the conversions
REPLY_LAG = 2  # words

CALIBRATE = 0x5500
CALIBRATION_WORDS = 9
CLEAR_CALIBRATION = 0x6A00
SIGNATURE = {**dict(zip(range(40, 45), b"INTAN", strict=True)), 63: 1}

LEAST_HALF_PERIOD_S = 20e-9  # of SCLK, and also between CS and SCLK
LEAST_CS_HIGH_S = 154e-9
LEAST_WORD_S = 950e-9
REFERENCE_SETTLING_S = 100e-6  # from powering the ADC's reference to calibrating


def convert(channel: int) -> int:
    return channel << 8


def write(register: int, value: int) -> int:
    return 0x8000 | register << 8 | value


def read(register: int) -> int:
    return 0xC000 | register << 8


def settings(rate_hz: float) -> list[int]:
    """Registers 0 to 17: a band of 1 Hz to 7.5 kHz, offset binary, every amplifier on."""
    offset_filter = min(round(math.log2(rate_hz / (2 * math.pi))), 15)  # the code nearest 1 Hz
    converter = [0xDE, 0x42, 0x04, 0x02, 0x90 | offset_filter, 0x40, 0x80, 0x00]
    return [*converter, 22, 0, 23, 0, 44, 6, 0xFF, 0xFF, 0xFF, 0xFF]


def clocks(seconds: float, clock_hz: float) -> int:
    """The fewest clocks that last this long."""
    return math.ceil(seconds * clock_hz - 1e-6)


@dataclass(frozen=True)
class Timing:
    """The SPI schedule for `channels` at `rate_hz`, in clocks."""

    channels: int
    rate_hz: float
    clock_hz: int

    @property
    def frame_words(self) -> int:
        return self.channels + SPARE_WORDS

    @property
    def half_period(self) -> int:
        return clocks(LEAST_HALF_PERIOD_S, self.clock_hz)

    @property
    def word(self) -> int:
        """From one word's start to the next's."""
        return int(self.clock_hz / self.rate_hz) // self.frame_words

    def problem(self) -> str | None:
        """Why it cannot work, or None if it can."""
        if self.channels > CHANNELS:
            return f"an RHD2132 has {CHANNELS} channels, not {self.channels}. Use source=bus"
        fastest_hz = 1 / (LEAST_WORD_S * self.frame_words)
        if self.rate_hz > fastest_hz:
            return (
                f"an RHD2132 converts {self.channels} channels at {fastest_hz:.0f} Hz at most. "
                "Lower rate_hz or channels"
            )
        selected = (2 * SAMPLE_BITS + 1) * self.half_period
        needed = selected + clocks(LEAST_CS_HIGH_S, self.clock_hz)
        needed = max(needed, clocks(LEAST_WORD_S, self.clock_hz))
        if self.word < needed:
            return (
                f"a clock of {self.clock_hz / 1e6:g} MHz is too slow for {self.channels} channels "
                f"of an RHD2132 at {self.rate_hz:g} Hz: a word needs {needed} clocks and gets "
                f"{self.word}. Use clock_hz=42e6, or lower rate_hz or channels"
            )
        return None

    def check(self) -> None:
        if problem := self.problem():
            raise InputError(f"{problem}.")

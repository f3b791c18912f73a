"""Intan's RHD2000 amplifiers: their commands, settings and timing."""

import math
from dataclasses import dataclass

CHANNELS = 32  # of one converter, whose results make a stream
SAMPLE_BITS = 16
COUNT_UV = 0.195
SPARE_WORDS = 3  # in each frame, after the conversions
REPLY_LAG = 2  # words

CALIBRATE = 0x5500
CALIBRATION_WORDS = 9
CLEAR_CALIBRATION = 0x6A00
FIRST_POWER_REGISTER = 14  # from here on, a bit for each amplifier
MARKER_REGISTER = 59
MARKERS = (53, 58)  # what an RHD2164's two streams read there

LEAST_CS_HIGH_S = 154e-9
LEAST_WORD_S = 950e-9
LEAST_MOSI_SETUP_S = 10.4e-9
REFERENCE_SETTLING_S = 100e-6  # from powering the ADC's reference to calibrating

LOW_HZ, LOW_LIMITS_HZ = 1.0, (0.1, 500)
HIGH_HZ, HIGH_LIMITS_HZ = 7500.0, (100, 20_000)

# Up to so many words a second: the bias of the ADC's buffer, and of its multiplexer.
_BIASES = {120e3: (32, 40), 140e3: (16, 40), 175e3: (8, 40), 220e3: (8, 32), 280e3: (8, 26)}
_BIASES |= {350e3: (4, 18), 440e3: (3, 16), 525e3: (3, 7), math.inf: (2, 4)}
_SUPPLY_SENSOR = 0x40
_RL_TOP_OHMS = 3e6  # switched in for the lowest cut-offs


@dataclass(frozen=True)
class Chip:
    """One with two streams sends both on one MISO, a bit for each edge of SCLK."""

    name: str
    identity: int
    streams: int
    least_half_period_s: float  # of SCLK, and also between CS and SCLK

    @property
    def amplifiers(self) -> int:
        return CHANNELS * self.streams

    @property
    def signature(self) -> dict[int, int]:
        """Its read-only registers that we check, as the first stream gives them."""
        marker = {MARKER_REGISTER: MARKERS[0]} if self.streams > 1 else {}
        return {**dict(zip(range(40, 45), b"INTAN", strict=True)), **marker, 63: self.identity}


RHD2132 = Chip("RHD2132", identity=1, streams=1, least_half_period_s=20e-9)
RHD2164 = Chip("RHD2164", identity=4, streams=2, least_half_period_s=20.8e-9)
CHIPS = {"rhd2132": RHD2132, "rhd2164": RHD2164}  # by `source`


def convert(channel: int) -> int:
    return channel << 8


def write(register: int, value: int) -> int:
    return 0x8000 | register << 8 | value


def read(register: int) -> int:
    return 0xC000 | register << 8


def settings(
    rate_hz: float,
    frame_words: int = CHANNELS + SPARE_WORDS,
    low_hz: float = LOW_HZ,
    high_hz: float = HIGH_HZ,
    chip: Chip = RHD2132,
) -> list[int]:
    """The registers from 0: offset binary, and every amplifier on.

    The digital offset filter is near 1 Hz, or near `low_hz` if that is lower.
    """
    buffer, mux = next(pair for most, pair in _BIASES.items() if rate_hz * frame_words <= most)
    offset_filter = min(round(math.log2(rate_hz / (2 * math.pi * min(low_hz, 1)))), 15)
    converter = [0xDE, _SUPPLY_SENSOR | buffer, mux, 0x02, 0x90 | offset_filter, 0x40, 0x80, 0x00]
    return [*converter, *_upper(high_hz), *_lower(low_hz), *[0xFF] * (chip.amplifiers // 8)]


def _upper(hz: float) -> list[int]:
    rh1 = _ohms(hz, 0.9730, 8.0968, -1.1892, 0.04767)
    rh2 = _ohms(hz, 1.0191, 8.1009, -1.0821, 0.03383)
    return [*_steps(rh1 - 2200, 600, 29_400, 31), *_steps(rh2 - 8700, 763, 38_400, 31)]


def _lower(hz: float) -> list[int]:
    fit = (4.9391, -1.2088, 0.5698, 0.1442) if hz < 4 else (4.7351, -0.5916, 0.08482)
    ohms = _ohms(hz, 1.0061, *fit) - 3500
    top = ohms >= _RL_TOP_OHMS
    fine, coarse = _steps(ohms - top * _RL_TOP_OHMS, 175, 12_700, 63, most_fine=127)
    return [fine, coarse | top << 6]


def _ohms(hz: float, scale: float, *powers: float) -> float:
    """The resistor for a cut-off, by the maker's fit: a polynomial in logarithms."""
    return scale * 10 ** sum(each * math.log10(hz) ** n for n, each in enumerate(powers))


def _steps(
    ohms: float, fine: float, coarse: float, most_coarse: int, most_fine: int = 63
) -> tuple[int, int]:
    """How many fine and how many coarse resistors in a row come nearest."""
    large = min(int((ohms + fine / 2) // coarse), most_coarse)
    return min(round((ohms - large * coarse) / fine), most_fine), large


def clocks(seconds: float, clock_hz: float) -> int:
    """The fewest clocks that last this long."""
    return math.ceil(seconds * clock_hz - 1e-6)

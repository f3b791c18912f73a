"""The numbers that define `tt-detector`, for its circuit, its model and its docs alike."""

from dataclasses import dataclass

from .parameters import setting
from .registers import SpiField
from .tiny_tapeout import CLOCK_HZ, TinyTapeoutParameters

CLOCKS_PER_SAMPLE = 1000  # with one channel
RATE_HZ = CLOCK_HZ // CLOCKS_PER_SAMPLE
MOST_CHANNELS = 8
SHARED_SLOT_CLOCKS = 400  # of each channel's turn, when there are several
TAKE_CLOCK = 100  # the edge of a slot that reads its sample
SAMPLE_BITS = 8
STAMP_BITS = 7

SETTLING_SAMPLES = 2  # the filter is held at 0 until it has x[n−2], so an offset is no step
WARM_UP_SAMPLES = 48  # detection is off while the noise estimate fills
WARM_UP_WEIGHT = 25  # 46 samples × 25 is 1.12 × 1024: the threshold starts a little high
AVERAGE_SHIFT = 10  # the noise average forgets 1/1024 a sample
LEAST_LEVEL = 3  # keeps the threshold above the energy of one-count flicker

DEFAULT_REFRACTORY = 50  # also what a refractory length of 0 means
REFRACTORY_OVERHEAD = 3  # pulses are at least R + 3 samples apart, as on the published chip

SPI_WORD_BITS = 16

# Of the bidirectional pins. The last two are outputs only with several channels.
SIGN_PIN = 3
CHANNEL_PIN = 4  # the lowest of three
SLOT_PIN = 7


def spi_word(k: int, refractory: int) -> int:
    """The SPI word that sets `k` (0 to 15) and the refractory length (0 to 255)."""
    checked = TTDetectorParameters(k=k, refractory=refractory)
    return checked.k << 12 | checked.refractory


@dataclass(frozen=True, kw_only=True)
class TTDetectorParameters(TinyTapeoutParameters):
    """`k` and `refractory` are the values after reset; SPI changes both at run time."""

    title: str = setting("Rheobase spike detector", "the project's title in the datasheet")
    channels: int = setting(
        1, "electrodes that take turns, through a multiplexer outside", limits=(1, MOST_CHANNELS)
    )
    k: int = setting(5, "threshold after reset, in units of 4σ²; 0 is off", limits=(0, 15))
    refractory: int = setting(
        DEFAULT_REFRACTORY,
        f"refractory length after reset; 0 means {DEFAULT_REFRACTORY}",
        unit="samples",
        limits=(0, 255),
    )

    @property
    def slot_clocks(self) -> int:
        """The length of one channel's turn."""
        return CLOCKS_PER_SAMPLE if self.channels == 1 else SHARED_SLOT_CLOCKS

    @property
    def clock_hz(self) -> int:
        return RATE_HZ * self.channels * self.slot_clocks

    @property
    def output_pins(self) -> int:
        """`uio_oe`."""
        return 1 << SIGN_PIN if self.channels == 1 else 256 - (1 << SIGN_PIN)

    def registers(self) -> tuple[SpiField, ...]:
        return (
            SpiField("k", "threshold; 0 is off", 4, self.k, lowest_bit=12),
            SpiField("refractory", "in samples; 0 means 50", 8, self.refractory),
        )

"""The numbers of `acquire`, for the gateware, the model and the host alike."""

from dataclasses import dataclass

from .errors import InputError
from .link import TIME_BITS, Identity, LinkParameters
from .parameters import setting
from .registers import Register, RegisterMap

CLOCK_HZ = 50_000_000
LEDS = 8

START = 0x80
RECORD_BYTES = 5  # the flags, then the count from its highest byte
REQUEST_BYTES = 3  # a mask of DAC channels, then a value from its highest byte

DAC_CHANNELS = 4
DAC_BITS = 16
DAC_WORD_BITS = 24
DAC_WRITE = 0x1  # a word's top nibble
DAC_CALIBRATION = (0x050200, 0x050000)  # the linearity bit set, then cleared

_FASTEST_CLOCK_HZ = 60_000_000  # SCLK is half of it
_LEAST_TICK_CLOCKS = 10

ERRORS = {
    "overflow": (
        "Records came faster than the link could carry them for longer than the SRAM could hold "
        "them, or faster than the arbiter could store them, and some were lost."
    ),
    "underrun": (
        "Input 0 rose before the DAC had all of its next values, so its outputs stayed as they "
        "were, and later frames may be late or mixed. Slow input 0 down."
    ),
    "corruption": "A stimulus came back from the SRAM damaged, and was dropped. Check its wiring.",
    "bad_command": "A byte from the host was no command, or found no room, and was dropped.",
}


@dataclass(frozen=True, kw_only=True)
class AcquireParameters(LinkParameters):
    """Time stamps in, stimuli out. The defaults are the published system's."""

    arbiter: str = setting(
        "static", "how the two rings share the SRAM", choices=("static", "dynamic")
    )
    protocol: str = setting(
        "legacy", "the original's bytes, or the framed link", choices=("legacy", "framed")
    )
    inputs: int = setting(6, "pulse inputs; input 0 also loads the DAC", limits=(1, 8))
    tick_us: float = setting(1.0, "a time stamp's step", unit="µs", limits=(0.1, 10_000))
    start_count: int = setting(0, "the count at time 0", unit="ticks", limits=(0, 2**TIME_BITS - 1))
    sram_bytes: int = setting(
        32_768, "the SRAM's size, a power of two; each ring has half", limits=(32, 2**20)
    )
    sram_oe: str = setting(
        "wired",
        "the SRAM's OE pin; grounded, a write takes a third clock, in which the SRAM lets go",
        choices=("wired", "grounded"),
    )
    calibration_ms: float = setting(
        10.0, "each of the two waits of the DAC's calibration", unit="ms", limits=(0.001, 100)
    )
    link_bytes_per_s: int = setting(
        125_000, "what the simulated host link carries each way", unit="B/s", limits=(1000, 1e8)
    )
    top: str = setting("rheobase_acquire", "name of the top Verilog module")

    def check(self) -> None:
        if self.sram_bytes.bit_count() != 1:
            nearest = 2 ** (self.sram_bytes.bit_length() - 1)
            raise InputError(
                f"sram_bytes must be a power of two, such as {nearest}, not {self.sram_bytes}."
            )
        if self.clock > _FASTEST_CLOCK_HZ:
            raise InputError(
                f"a clock of {self.clock / 1e6:g} MHz is too fast for the DAC and the SRAM. "
                f"Set clock_hz to {_FASTEST_CLOCK_HZ} or less."
            )
        clocks = self.tick_us * self.clock / 1e6
        if abs(clocks - self.tick_clocks) > 1e-6 or self.tick_clocks < _LEAST_TICK_CLOCKS:
            workable = max(self.tick_clocks, _LEAST_TICK_CLOCKS) * 1e6 / self.clock
            raise InputError(
                f"a tick of {self.tick_us:g} µs is {clocks:g} clocks at {self.clock / 1e6:g} MHz, "
                f"and must be a whole number of them, {_LEAST_TICK_CLOCKS} or more. Change "
                f"clock_hz, or set tick_us to {workable:.12g}."
            )

    @property
    def clock(self) -> int:
        return self.clock_hz or CLOCK_HZ

    @property
    def tick_clocks(self) -> int:
        return round(self.tick_us * self.clock / 1e6)

    @property
    def tick_hz(self) -> float:
        return self.clock / self.tick_clocks

    @property
    def calibration_clocks(self) -> int:
        return max(2, round(self.calibration_ms * self.clock / 1e3))

    @property
    def link_byte_clocks(self) -> int:
        return max(1, round(self.clock / self.link_bytes_per_s))

    @property
    def ring_bytes(self) -> int:
        return self.sram_bytes // 2

    @property
    def address_bits(self) -> int:
        return self.ring_bytes.bit_length()

    def registers(self) -> RegisterMap:
        """Those of the framed link. The legacy protocol has none."""
        level = {"width": self.address_bits, "writable": False}
        every = [
            Register("stimulus_bytes", "how many bytes of DAC requests the next run has", 32),
            Register("ring_bytes", "bytes of records in the SRAM", **level),
            Register("ring_peak", "the most that there have been in this run", **level),
        ]
        return RegisterMap(every if self.protocol == "framed" else [])

    def identity(self) -> Identity:
        return Identity(
            design="acquire",
            parameters=self.as_dict(),
            clock_hz=self.clock,
            tick_hz=self.tick_hz,
            channels=self.inputs,
            registers=self.registers(),
            errors=ERRORS,
            streamed_bits=8,
            streams_stimuli=True,
            first_tick=self.start_count,
        )

"""The count rule: a unit fires when enough of its spikes fall within a window."""

from dataclasses import dataclass

from .errors import InputError
from .parameters import Parameters, setting
from .registers import Register, with_defaults

USUAL_REACH_MS = 10_000  # of the window's register, unless the parameter is longer
_SWEEP_CLOCKS = 8  # a step of a sweep, and the spike that may follow it
_MOST_STAMPS = 2**20


@dataclass(frozen=True)
class Rule:
    """A unit fires on the `count`th spike since it last fired, if they span at most `window`.

    `counts` and `windows` have an entry for each FIFO, the latter in ticks. A spike's FIFO is
    `channel × stride + unit`, so a stride of 0 pools the channels. Raises `InputError`.
    """

    units: int
    stride: int
    depth: int
    tick_hz: float
    counts: tuple[int, ...]
    windows: tuple[int, ...]

    def __post_init__(self) -> None:
        if min(self.counts) < 0:
            raise InputError(f"count must be 0, for off, or more, not {min(self.counts)}.")
        if max(self.counts) > self.depth:
            raise InputError(
                f"a count of {max(self.counts)} is above the FIFO's depth of {self.depth} stamps, "
                "so it could never be reached. Lower count, or raise depth."
            )
        if len(self.counts) * self.depth > _MOST_STAMPS:
            raise InputError(
                f"{len(self.counts)} FIFOs of {self.depth} stamps pass the limit of {_MOST_STAMPS} "
                "stamps. Lower depth or units."
            )

    @property
    def window_bits(self) -> int:
        """Also enough that a sweep of every FIFO ends within a quarter of the stamps' wrap."""
        usual = round(USUAL_REACH_MS * self.tick_hz / 1000)
        sweep = _SWEEP_CLOCKS * (self.depth + 1) * len(self.counts)
        return max(usual, sweep, *self.windows).bit_length()

    @property
    def stamp_bits(self) -> int:
        return self.window_bits + 2

    def registers(self) -> tuple[Register, Register]:
        tick_ms, row = 1000 / self.tick_hz, self.stride or 1
        spikes = "how many spikes fire a unit; 0 turns it off"
        span = "the longest time from the first of them to the last"
        count = Register("count", spikes, self.depth.bit_length(), limits=(0, self.depth), row=row)
        window = Register("window_ms", span, self.window_bits, step=tick_ms, unit="ms", row=row)
        windows_ms = [each * tick_ms for each in self.windows]
        return with_defaults(count, self.counts), with_defaults(window, windows_ms)


@dataclass(frozen=True, kw_only=True)
class RuleParameters(Parameters):
    """`count` and `window_ms` are the registers' values after reset."""

    window_ms: float | tuple[float, ...] = setting(
        25, "the sliding window; a list has one for each unit", unit="ms", limits=(0, 1e6)
    )
    count: int | tuple[int, ...] = setting(
        3, "spikes in the window that fire a unit, or 0 for off; a list has one for each unit"
    )
    depth: int = setting(
        16, "stamps in a unit's FIFO, which is the largest count", limits=(1, 1024)
    )

"""The parameters of every design that takes samples from many channels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from . import rhd2000
from .errors import InputError
from .headstage import Headstage
from .lines import LineParameters
from .parameters import setting
from .ranges import numbers_in
from .registers import RegisterMap
from .signal import SignalParameters

MOST_CHANNELS = 4096


@dataclass(frozen=True, kw_only=True)
class ChannelParameters(LineParameters, SignalParameters):
    """`lanes` copies of a datapath serve the channels in turn: channel c is on lane c mod `lanes`.

    Whether the clock keeps up is checked once `clock_hz` is set, which a target does.
    """

    LOOP_CLOCKS: ClassVar[int] = 1  # the least time between two samples of one channel
    UNITS_SPAN_CHANNELS: ClassVar[bool] = False  # a unit's number alone names it

    channels: int = setting(32, "number of channels", limits=(1, MOST_CHANNELS))
    rate_hz: float = setting(30_000, "sample rate", unit="Hz", limits=(5000, 1e6))
    width: int = setting(16, "width of a sample", unit="bits", limits=(4, 32))
    lanes: int = setting(
        None, "datapaths; unset, the fewest that keep up", limits=(1, MOST_CHANNELS)
    )
    lane_queue: int = setting(
        None,
        "beats that may be in the lanes or wait with their events; unset, enough for one a clock",
        limits=(1, 2 * MOST_CHANNELS),
    )
    source: str = setting(
        None,
        "where a board gets its samples; unset, rhd2132 if one can serve, otherwise bus",
        choices=(*rhd2000.CHIPS, "bus", "host"),
    )
    amplifiers: str = setting(
        None, "the headstage's amplifier for each channel, such as 8-23; unset, 0 and up"
    )
    amplifier_low_hz: float = setting(
        rhd2000.LOW_HZ, "the amplifiers' lower cut-off", unit="Hz", limits=rhd2000.LOW_LIMITS_HZ
    )
    amplifier_high_hz: float = setting(
        rhd2000.HIGH_HZ, "the amplifiers' upper cut-off", unit="Hz", limits=rhd2000.HIGH_LIMITS_HZ
    )

    @property
    def slots(self) -> int:
        """How many channels share a lane, and so how many beats make a frame."""
        return math.ceil(self.channels / self.lanes)

    @property
    def beat_clocks(self) -> int:
        """The least number of clocks from one beat to the next."""
        return math.ceil(self.LOOP_CLOCKS / self.slots)

    @property
    def held_beats(self) -> int:
        """How many wait in the lanes for the rest of their frame."""
        return 0

    @property
    def held_clocks(self) -> int:
        """The most that this adds to the time from a frame's last beat to its events."""
        return 0

    @property
    def usual_frame_clocks(self) -> int:
        """What a frame with no event takes, beside the pipeline."""
        return self.slots * self.beat_clocks

    @property
    def least_lane_queue(self) -> int:
        """With less, samples that cannot wait would have to, however fast the clock."""
        return self.held_beats + 1

    def check_lane_queue(self, latency: int) -> None:
        """Raise `InputError` if so short a queue would hold samples back, at a core's `latency`."""
        if self.lane_queue is None or self.clock_hz is None or self.source == "host":
            return
        beat_clocks = max(self.clock_hz // (self.rate_hz * self.slots), 1)
        under_way = self.held_beats + math.ceil((latency + self.lanes) / beat_clocks)
        least = max(self.least_lane_queue, under_way)
        if self.lane_queue < least:
            raise InputError(
                f"lane_queue={self.lane_queue} would hold samples back at a clock of "
                f"{self.clock_hz / 1e6:g} MHz. Raise it to {least}."
            )

    @property
    def event_units(self) -> int:
        """How many units a channel's events may have."""
        return 1

    @property
    def flush_frames(self) -> int:
        """How many more frames bring out the events that are still on their way."""
        return 0

    @property
    def headstage(self) -> Headstage:
        """With RHD2132s, unless `source` names another chip."""
        chip = rhd2000.CHIPS.get(self.source, rhd2000.RHD2132)
        band = self.amplifier_low_hz, self.amplifier_high_hz
        return Headstage(chip, self._amplifier_numbers(), self.rate_hz, self.clock, *band)

    def _amplifier_numbers(self) -> tuple[int, ...]:
        if self.amplifiers is None:
            return tuple(range(self.channels))
        numbers = numbers_in(self.amplifiers, MOST_CHANNELS)
        if numbers is None or len(set(numbers)) < len(numbers):
            raise InputError(
                f"amplifiers must name each one once, such as 8-23 or 3,1,16-31, not "
                f"{self.amplifiers!r}."
            )
        return tuple(numbers)

    def check_source(self) -> None:
        """For a board or the emulator. A replay has no source, and its recording's channels."""
        if self.source not in rhd2000.CHIPS:
            return
        if (named := len(self._amplifier_numbers())) != self.channels:
            raise InputError(
                f"amplifiers names {named}, and channels is {self.channels}. Set channels={named}."
            )

    def registers(self) -> RegisterMap:
        return RegisterMap(())

    def slowed(self, clock_hz: int) -> Self:
        """The same design on a slower clock, for a source that waits when it falls behind."""
        return replace(self, clock_hz=clock_hz, source="host")

    def derived(self) -> Iterator[tuple[str, Any]]:
        yield "lanes", math.ceil(self.channels / max(1, self.clock // self.rate_hz))
        headstage = self.headstage
        if self.amplifiers is not None:
            yield "source", "rhd2132" if headstage.chips == 1 else "rhd2164"
        one_chip = headstage.chips == 1 and self.width == rhd2000.SAMPLE_BITS
        yield "source", "rhd2132" if one_chip and self.rate_hz <= headstage.fastest_hz else "bus"

    def check(self) -> None:
        if self.amplifier_low_hz >= self.amplifier_high_hz:
            raise InputError(
                f"amplifier_low_hz must be below amplifier_high_hz, {self.amplifier_high_hz:g} Hz, "
                f"not {self.amplifier_low_hz:g}."
            )
        if self.lanes > self.channels:
            raise InputError(f"lanes must be at most channels, {self.channels}, not {self.lanes}.")
        if self.clock_hz is None or self.source == "host":
            return
        needed_hz = self.slots * self.beat_clocks * self.rate_hz
        if needed_hz > self.clock_hz:
            raise InputError(
                f"a clock of {self.clock_hz / 1e6:g} MHz is too slow for {self.channels} channels "
                f"at {self.rate_hz:g} Hz on {self.lanes} lane(s), which need {needed_hz / 1e6:g} "
                "MHz. Raise lanes or clock_hz."
            )
        if chip := rhd2000.CHIPS.get(self.source):
            if self.width > rhd2000.SAMPLE_BITS:
                raise InputError(f"an {chip.name} gives 16 bits, not {self.width}. Set width=16.")
            self.headstage.check()

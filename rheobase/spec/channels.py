"""The parameters of every design that takes samples from many channels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from . import rhd2132
from .errors import InputError
from .link import LinkParameters
from .parameters import setting
from .registers import RegisterMap

MOST_CHANNELS = 4096


@dataclass(frozen=True, kw_only=True)
class ChannelParameters(LinkParameters):
    """`lanes` copies of a datapath serve the channels in turn: channel c is on lane c mod `lanes`.

    Whether the clock keeps up is checked once `clock_hz` is set, which a target does.
    """

    LOOP_CLOCKS: ClassVar[int] = 1  # the least time between two samples of one channel

    channels: int = setting(32, "number of channels", limits=(1, MOST_CHANNELS))
    rate_hz: float = setting(30_000, "sample rate", unit="Hz", limits=(5000, 1e6))
    width: int = setting(16, "width of a sample", unit="bits", limits=(4, 32))
    lanes: int = setting(
        None, "datapaths; unset, the fewest that keep up", limits=(1, MOST_CHANNELS)
    )
    source: str = setting(
        None,
        "where a board gets its samples; unset, rhd2132 if one can serve, otherwise bus",
        choices=("rhd2132", "bus", "host"),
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
    def event_units(self) -> int:
        """How many units a channel's events may have."""
        return 1

    @property
    def flush_frames(self) -> int:
        """How many more frames bring out the events that are still on their way."""
        return 0

    @property
    def amplifier(self) -> rhd2132.Timing:
        return rhd2132.Timing(self.channels, self.rate_hz, self.clock)

    def registers(self) -> RegisterMap:
        return RegisterMap(())

    def slowed(self, clock_hz: int) -> Self:
        """The same design on a slower clock, for a source that waits when it falls behind."""
        return replace(self, clock_hz=clock_hz, source="host")

    def derived(self) -> Iterator[tuple[str, Any]]:
        yield "lanes", math.ceil(self.channels / max(1, self.clock // self.rate_hz))
        one_chip = self.channels <= rhd2132.CHANNELS and self.width == rhd2132.SAMPLE_BITS
        in_time = self.rate_hz * self.amplifier.frame_words * rhd2132.LEAST_WORD_S <= 1
        yield "source", "rhd2132" if one_chip and in_time else "bus"

    def check(self) -> None:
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
        if self.source == "rhd2132":
            if self.width > rhd2132.SAMPLE_BITS:
                raise InputError(f"an RHD2132 gives 16 bits, not {self.width}. Set width=16.")
            self.amplifier.check()

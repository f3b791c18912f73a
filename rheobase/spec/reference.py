"""The parameters of a design that can take out what its channels have in common."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .channels import ChannelParameters
from .errors import InputError
from .parameters import one_each, setting
from .registers import Register, with_defaults

NO_GROUP = -1
MOST_GROUPS = 256
LEAST_TRIMMED = 3  # other channels, from which on the highest and the lowest are left out
FAINT_COUNTS = 2  # the most that a flicker of the input leaves in the spike band
FAINT_FRAMES = 16  # in a row, after which a channel has nothing in it to cancel

_USUAL_GROUPS = 4
_PIPELINE_CLOCKS = 50  # at the widest samples and the most lanes


@dataclass(frozen=True, kw_only=True)
class ReferenceParameters(ChannelParameters):
    """`group` is the value of that register after reset."""

    reference: str = setting(
        "none", "what is subtracted from each channel: its group's mean", choices=("none", "mean")
    )
    group: int | tuple[int, ...] = setting(
        0,
        "the group whose mean a channel shares, or -1 for none; a list has one for each channel",
        limits=(NO_GROUP, MOST_GROUPS - 1),
    )
    groups: int = setting(
        None,
        "groups that the circuit has room for; unset, those in group, or up to 4",
        limits=(1, MOST_GROUPS),
    )

    @property
    def referenced(self) -> bool:
        return self.reference != "none"

    @property
    def channel_groups(self) -> tuple[int, ...]:
        return one_each("group", self.group, "channels", self.channels)

    @property
    def held_beats(self) -> int:
        return self.slots if self.referenced else 0

    @property
    def held_clocks(self) -> int:
        return self.slots * self.beat_clocks + _PIPELINE_CLOCKS if self.referenced else 0

    def reference_registers(self) -> list[Register]:
        if not self.referenced:
            return []
        told = "the group whose mean a channel shares, or -1 for none"
        last = self.groups - 1
        group = Register("group", told, last.bit_length() + 1, signed=True, limits=(NO_GROUP, last))
        return [with_defaults(group, self.channel_groups)]

    def derived(self) -> Iterator[tuple[str, Any]]:
        yield from super().derived()
        if self.referenced:
            usual = min(_USUAL_GROUPS, self.channels // (LEAST_TRIMMED + 1))
            yield "groups", max(max(self.channel_groups) + 1, usual, 1)

    def check(self) -> None:
        super().check()
        if not self.referenced:
            return
        if (highest := max(self.channel_groups)) >= self.groups:
            raise InputError(
                f"group names group {highest}, and the {self.groups} group(s) end at "
                f"{self.groups - 1}. Change group, or raise groups."
            )
        if self.lane_queue is not None and self.lane_queue < self.held_beats:
            raise InputError(
                f"lane_queue={self.lane_queue} cannot hold the frame that reference=mean needs "
                f"whole. Raise it to {self.least_lane_queue}, or leave it unset."
            )

    def warnings(self) -> list[str]:
        return [*super().warnings(), *self._group_warnings()]

    def _group_warnings(self) -> Iterator[str]:
        if not self.referenced:
            if self.group != 0 or self.groups is not None:
                yield "group and groups do nothing without reference=mean."
            return
        sizes = Counter(each for each in self.channel_groups if each != NO_GROUP)
        if max(sizes.values(), default=0) < 2:
            yield "No two channels share a group, so reference=mean subtracts nothing."
        if pairs := [str(group) for group, size in sorted(sizes.items()) if size == 2]:
            yield (
                f"Group {', '.join(pairs)} has two channels, so each gets whatever is on "
                "the other, be it a spike or a fault. Give a group four or more."
            )

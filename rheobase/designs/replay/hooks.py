"""What a design may add to the replay of a recording. `RecordingReplay` says when each is used."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from ...flow.target import P
from ...host.events import Events
from ...host.recordings.digitize import Digitized
from ...host.scoring import Score
from ...report.page import Section
from ...simulator.replay import Processor, on_the_recording
from ...spec.channels import ChannelParameters

C = TypeVar("C", bound=ChannelParameters)


@dataclass(frozen=True)
class Played(Generic[P]):
    """A finished replay. `events` and `truth` have the recording's times and channel numbers.

    `processors` are in the order of their channels; there is one unless the replay was spread.
    """

    parameters: P
    signal: Digitized
    events: Events
    truth: Events | None
    score: Score | None
    processors: Sequence[Processor]
    folder: Path  # for further files
    report: bool = True  # False in a sweep, which needs no pictures

    @property
    def processor(self) -> Any:
        """The only processor, of a design that is never spread."""
        (only,) = self.processors
        return only

    def place(self, events: Events) -> Events:
        """Events as a processor gives them, with the recording's times and channel numbers."""
        return on_the_recording(events, self.signal.recording)


@dataclass(frozen=True)
class Extras:
    """A design's own keys for the summary, sections for the report, and warnings."""

    summary: Mapping[str, Any] = field(default_factory=dict)
    sections: Sequence[Section] = ()
    warnings: Sequence[str] = ()


def fewer_channels(parameters: C, columns: range) -> C:
    """The same circuit for only some of its channels, when all channels have the same settings."""
    lanes = math.ceil(len(columns) / parameters.slots)
    return replace(parameters, channels=len(columns), lanes=lanes)

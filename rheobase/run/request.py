"""What a command was asked to run on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..host.recordings import Layout, Recording
from ..host.workers import Workers

Progress = Callable[[str, float], None]
"""Called now and then with what is being done, and the share of it that is done."""


@dataclass(frozen=True)
class Request:
    """With no `input`, a design uses its built-in signal."""

    settings: Mapping[str, Any]  # only those that the user gave, each checked alone
    input: Path | Recording | None = None
    layout: Layout = field(default_factory=Layout)
    pick: Sequence[int] | None = None
    seconds: float | None = None
    gain: float | None = None
    truth: Path | None = None
    liberty: Path | None = None  # a cell library, for a study's areas
    attachments: Mapping[str, Path] = field(default_factory=dict)  # a design's own, by option
    registers: Mapping[str, Any] = field(default_factory=dict)  # `Presets`, in order and unchecked
    progress: Progress = lambda task, fraction: None
    workers: Workers = field(default_factory=Workers)
    report: bool = True  # False in a sweep, which needs only the numbers
    every_clock: bool = False  # of an emulated board

    @property
    def files(self) -> list[Path]:
        """The files that it reads, which no result may replace."""
        every = self.input, self.truth, self.liberty, *self.attachments.values()
        return [each for each in every if isinstance(each, Path)]

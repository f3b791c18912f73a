"""An observer for `record` alone, which is made from the device."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..host.link import Device
from ..host.scoring import Score
from ..report.page import Section
from ..run import Observer, Results, Run, Seen
from ..run.input import Input
from ..spec.parameters import Parameters


class Recorder(Observer[Any]):
    """Extend it for other kinds of event, and other files."""

    def __init__(self, device: Device, folder: Path) -> None:
        counted = {"tick_hz": device.identity.tick_hz, "channels": range(device.identity.channels)}
        alone = Run(parameters=Parameters(), input=Input(), folder=folder, device=device, **counted)
        super().__init__(vars(self).get("run", alone))
        self.device, self.folder, self.place = device, folder, self.run.input.place
        self._start_input = self.run.input.start

    def start(self, ticks: int | None, samples: Any) -> None:
        if samples is None:
            self._start_input(self.device, ticks)
        else:
            self.device.start(ticks, samples)

    def begin(self) -> None:
        """Called once the registers are set and the run has started."""

    def warnings(self) -> list[str]:
        return []

    def scored(self, score: Score) -> tuple[Mapping[str, Any], Sequence[Section]]:
        return {}, []

    def findings(self, seconds: float) -> tuple[Mapping[str, Any], Sequence[Section]]:
        return {}, []

    def results(self, seen: Seen) -> Results:
        scored = self.scored(seen.score) if seen.score and len(seen.score.truth) else ({}, [])
        found = self.findings(seen.timeline.seconds - self.run.first_s)
        return Results(*scored) + Results(*found, self.warnings())


def as_observer(recorder: Any) -> type[Observer[Any]]:
    class Observing(recorder):
        def __init__(self, run: Any) -> None:
            self.run = run
            super().__init__(run.device, run.folder)
            run.input.start = lambda device, ticks: (self.start(ticks, None), self.begin())
            if run.first_s:
                self.begin()

        @staticmethod
        def check(device: Device, registers: Mapping[str, Any]) -> list[str]:
            return recorder.check(device, registers) or []

    return Observing

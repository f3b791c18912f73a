"""A sweep from its plan to its measured points."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...host.checkpoint import Checkpoint, key_of, state_of
from ...host.workers import Workers
from ...run import Design, Goal, Request
from ...spec.errors import InputError, ToolError
from .jobs import Job, cost_of, finish, run_once
from .plan import Axes, Input, points_of
from .points import Point, explain, find_faults

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sweep:
    """`request` has the settings that every point shares, and how to read the inputs."""

    design: Design[Any]
    axes: Axes
    inputs: Sequence[Input]
    request: Request
    backend: str
    goal: Goal
    code: Any = None  # what tells that a user's design has been changed

    def run(self, checkpoint: Checkpoint) -> list[Point]:
        """Every point on every input. Raises only if no run at all succeeds."""
        grid = points_of(self.axes)
        states = [(state_of(each.path), state_of(each.truth)) for each in self.inputs]
        rows = [
            [self._job(values, *each) for each in zip(self.inputs, states, strict=True)]
            for values in grid
        ]
        answers = self._finish(dict(job for row in rows for job in row), checkpoint, "Replaying")
        points = [
            Point(number, values, [answers[key] for key, _ in row])
            for number, (values, row) in enumerate(zip(grid, rows, strict=True), start=1)
        ]
        if not any(point.finished for point in points):
            first = next(iter(answers.values()))
            kind = InputError if isinstance(first, InputError) else ToolError
            raise kind(f"no run succeeded. On {self.inputs[0].name}: {explain(first)}")
        find_faults(points, [each.name for each in self.inputs], self.goal)
        for point in points:
            point.average()
            point.settle(self.design.parameters, self.request.settings)
        return points

    def add_costs(self, points: Sequence[Point], checkpoint: Checkpoint) -> list[str]:
        """Synthesize each point that has no fault, and give warnings for those that fail."""
        name, warnings = self.design.name, []
        keyed = [
            (key_of(name, self.code, sorted(p.settings.items())), p) for p in points if not p.fault
        ]
        jobs = {key: partial(cost_of, self.design, point.settings) for key, point in keyed}
        answers = self._finish(jobs, checkpoint, "Synthesizing")
        for key, point in keyed:
            if isinstance(answers[key], BaseException):
                warnings.append(f"Point {point.number} has no logic cost: {explain(answers[key])}")
            else:
                point.figures |= answers[key]
        return warnings

    def _job(self, values: Mapping[str, Any], input: Input, state: Any) -> tuple[str, Job]:
        request = replace(
            self.request,
            settings={**self.request.settings, **values},
            input=input.path,
            truth=input.truth,
            progress=Request.progress,
            workers=Workers(1),  # the sweep itself fills the cores
            report=False,
        )
        options = request.layout, request.pick, request.seconds, request.gain, request.registers
        name, settings = self.design.name, sorted(request.settings.items())
        key = key_of(name, self.code, settings, self.backend, options, state)
        return key, partial(run_once, self.design, request, self.backend)

    def _finish(self, jobs: Mapping[str, Job], checkpoint: Checkpoint, task: str) -> dict[str, Any]:
        if kept := len(jobs.keys() & checkpoint.answers.keys()):
            logger.info("%s: %d of %d are kept from an earlier sweep.", task, kept, len(jobs))
        return finish(jobs, checkpoint, self.request.workers, partial(self.request.progress, task))

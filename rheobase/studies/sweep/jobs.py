"""A sweep's two kinds of job, and the running of those that an earlier sweep did not finish."""

import math
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypedDict

from ...designs.finding import naming_the_users_line
from ...flow.estimate import ice40_estimate
from ...host.checkpoint import Checkpoint
from ...host.workers import Workers
from ...run import Design, Request
from ...simulator.backends import Runner, choose_backend
from ...spec.errors import InputError
from ...spec.parameters import Parameters

Job = Callable[[], Any]


class Run(TypedDict):
    """One point on one input. `followed` are the parameters that the input set."""

    backend: str
    numbers: dict[str, float]
    followed: dict[str, Any]
    warnings: list[str]


@naming_the_users_line(anywhere=True)
def run_once(design: Design[Any], request: Request, backend: str) -> Run:
    """What `sim` would put in its summary."""
    engine, warnings = choose_backend(backend)
    with tempfile.TemporaryDirectory() as scratch, Runner(engine) as runner:
        outcome = design.experiment.run(request, runner, Path(scratch))
    summary = {"events": len(outcome.events), "lost": outcome.lost, **outcome.summary}
    numbers: dict[str, float] = {
        key: value
        for key, value in summary.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }
    warnings += outcome.warnings
    warnings += [f"The circuit reported the error {name}." for name in outcome.errors]
    followed = _followed(outcome.parameters, request.settings)
    return Run(backend=engine.name, numbers=numbers, followed=followed, warnings=warnings)


@naming_the_users_line(anywhere=True)
def cost_of(design: Design[Any], settings: Mapping[str, Any]) -> dict[str, int]:
    return ice40_estimate(design.make_circuit(design.parameters.from_settings(settings)))


def finish(
    jobs: Mapping[str, Job],
    checkpoint: Checkpoint,
    workers: Workers,
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """Each job's answer, or the exception that it raised, by its key. Only answers are kept."""
    waiting = [key for key in jobs if key not in checkpoint.answers]
    failures: dict[str, BaseException] = {}
    with workers.completing(_call, [jobs[key] for key in waiting]) as finished:
        for done, (index, future) in enumerate(finished, start=len(jobs) - len(waiting) + 1):
            if (error := future.exception()) is None:
                checkpoint.store(waiting[index], future.result())
            else:
                failures[waiting[index]] = error
            progress(done / len(jobs))
    return {key: failures[key] if key in failures else checkpoint.answers[key] for key in jobs}


def _call(job: Job) -> Any:
    return job()


def _followed(parameters: Parameters, given: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that were not given, and follow from neither a default nor the others."""
    values = parameters.as_dict()

    def follows_anyway(name: str) -> bool:
        try:
            without = type(parameters)(
                **{key: value for key, value in values.items() if key != name}
            )
        except InputError:
            return False
        return getattr(without, name) == values[name]

    return {
        name: value
        for name, value in values.items()
        if name not in given and value is not None and not follows_anyway(name)
    }

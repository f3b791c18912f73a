"""`study`."""

import csv
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..designs.design import Progress, Request
from ..host.recordings import Layout
from ..host.results import staged_folder
from ..spec.errors import ToolError, look_up
from ..studies import STUDIES
from .common import PathLike, Result, conclude, facts_of, optional_path, output_folder


def study(
    name: str,
    input: PathLike | None = None,
    *,
    rate: float | None = None,
    channels: int | None = None,
    dtype: str | None = None,
    pick: Sequence[int] | None = None,
    seconds: float | None = None,
    gain: float | None = None,
    truth: PathLike | None = None,
    output: PathLike | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a study, on `input` or on built-in signals. The options are those of `simulate`.

    Writes `results.csv`, `summary.json` and `report.html` into `output`, by default
    `build/studies/<name>`. Raises `InputError`, or `ToolError` if a check of its own fails.
    """
    chosen = look_up("study", name, STUDIES)
    request = Request(
        settings={},
        input=optional_path(input),
        layout=Layout(rate, channels, dtype),
        pick=None if pick is None else list(pick),
        seconds=seconds,
        gain=gain,
        truth=optional_path(truth),
        progress=progress or Request.progress,
    )
    folder = output_folder(output, "studies", chosen.name)
    with (
        staged_folder(folder, keep=[request.input, request.truth]) as stage,
        tempfile.TemporaryDirectory() as scratch,
    ):
        findings = chosen.run(request, Path(scratch))
        if findings.failures:
            raise ToolError(f"study {chosen.name} failed: {'; '.join(findings.failures)}.")
        with (stage / "results.csv").open("w", encoding="utf-8", newline="") as file:
            columns = list(dict.fromkeys(key for row in findings.rows for key in row))
            writer = csv.DictWriter(file, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(findings.rows)
        summary = {
            "study": chosen.name,
            "design": findings.design,
            "parameters": findings.parameters,
            "results": findings.rows,
        }
        written = conclude(stage, chosen.title, summary, findings.sections, findings.warnings)
    return Result(folder, written, facts_of(findings.sections))

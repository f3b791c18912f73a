"""`study`."""

import csv
import tempfile
from pathlib import Path
from typing import Unpack

from ..host.results import staged_folder
from ..spec.errors import ToolError, look_up
from ..studies import STUDIES
from .common import (
    InputOptions,
    PathLike,
    Result,
    conclude,
    facts_of,
    make_request,
    output_folder,
)


def study(
    name: str,
    input: PathLike | None = None,
    *,
    output: PathLike | None = None,
    **options: Unpack[InputOptions],
) -> Result:
    """Run a study, on `input` or on built-in signals. The options are those of `simulate`.

    Writes `results.csv`, `summary.json` and `report.html` into `output`, by default
    `build/studies/<name>`. Raises `InputError`, or `ToolError` if a check of its own fails.
    """
    chosen = look_up("study", name, STUDIES)
    request = make_request({}, input, options)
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

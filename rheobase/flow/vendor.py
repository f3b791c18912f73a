"""The last step of a project for a vendor's tools: build it if they are installed."""

import shlex
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..spec.errors import ToolError
from ..spec.parameters import Parameters
from .target import Built
from .templates import write_file
from .tools import find_tool, keep_log, run_tool


@dataclass(frozen=True)
class VendorFlow:
    """How a vendor's tool builds one project. Files are named from the project's folder.

    `measure` reads the reports in the folder that it is given, and returns figures with the names
    of `summary.json`. If they have `clock_mhz` and `fmax_mhz`, timing is checked.
    """

    tool: str  # as users know it, such as "Vivado"
    project: str  # the file that a user opens
    command: Sequence[str]
    bitstream: str
    reports: Sequence[str]
    measure: Callable[[Path], Mapping[str, Any]]


def finish_project(
    flow: VendorFlow,
    folder: Path,
    parameters: Parameters,
    estimate: Callable[[], Mapping[str, Any]],
    estimate_note: str,
) -> Built:
    """Build the project that was written in `folder`, or without the tool, say that it was not.

    `estimate` gives figures from synthesis alone, and `estimate_note` says what they count. They
    are used only when the tool is missing. Raises `ToolError` if it fails or timing is missed.
    """
    command = shlex.join(flow.command)
    if find_tool(flow.command[0]) is None:
        note = (
            f"The project was written and not built, because {flow.tool} is not on the PATH. "
            f"To build it, run this in its folder: {command}"
        )
        figures = {**estimate(), "estimated": True}
        return Built("vendor-project", parameters, flow.project, figures, (note, estimate_note))

    # In a copy, so that the tool's thousands of working files stay out of the results.
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(shutil.copytree(folder, Path(scratch) / "project"))
        log = run_tool(flow.command, work, makes=[flow.bitstream, *flow.reports])
        try:
            figures = {**flow.measure(work), "estimated": False}
        except (LookupError, TypeError, ValueError):
            message = f"{flow.tool}'s reports could not be read, so the result is unchecked."
            raise ToolError(message, keep_log(flow.tool, log)) from None
        reached, needed = figures.get("fmax_mhz"), figures.get("clock_mhz")
        if reached is not None and needed is not None and reached < needed:
            raise ToolError(
                f"the design misses timing: it reaches {reached:g} MHz and needs {needed:g}, "
                f"{1 - reached / needed:.1%} short.",
                keep_log(flow.tool, log),
            )
        for name in (flow.bitstream, *flow.reports):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(work / name, folder / name)
    write_file(folder / f"{flow.tool.lower()}.log", log)
    note = f"Built by {flow.tool}. It has not been tried on a physical board."
    return Built("bitstream", parameters, flow.bitstream, figures, (note,))

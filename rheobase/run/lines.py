"""The digital inputs of a run: those that are played, and `ttl.csv` of those that were seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..host.events import EVENT, Events, make_events
from ..host.events import edges as table
from ..host.events.log import EventLog
from ..host.recordings import Recording
from ..report.page import Section, Table
from ..spec.errors import InputError
from ..spec.lines import MOST_INPUTS, LineParameters
from .observer import Results, Run


@dataclass(frozen=True)
class PlayedLines:
    """The edges of `--ttl`, each in the frame nearest its time."""

    edges: Events
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @classmethod
    def read(cls, path: Path | None, p: LineParameters, frames: Recording) -> Self:
        """`frames` is the input at the circuit's rate. Raises `InputError`."""
        if path is None:
            edges, notes = np.empty(0, EVENT), ()
        else:
            levels = table.read_levels(path)
            if (highest := levels.events["channel"].max(initial=0)) >= p.input_lines:
                more = f"Set ttl_inputs={highest + 1}" if highest < MOST_INPUTS else "Renumber them"
                raise InputError(
                    f"{path} names line {highest}, and there are {p.input_lines}, counted from 0. "
                    f"{more}."
                )
            edges, notes = table.changes(levels.events), levels.notes
        edges["sample"] = frames.frames_at(edges["time_s"])
        shut = p.gate_line is not None and p.gate_line not in edges["channel"]
        never = (
            f"gate={p.gate_line} is never high, so nothing can be stimulated. --ttl gives its "
            "levels, with lines from 0."
        )
        return cls(edges, notes, [never] if shut else [])

    def changes(self, line: int) -> NDArray[np.int64]:
        return self.edges["sample"][self.edges["channel"] == line]


class LineLog:
    """Writes edges to `ttl.csv` as they come. `counted` is how many there were, once known."""

    def __init__(self, run: Run[Any], inputs: int) -> None:
        self._run, self._edges = run, np.zeros((inputs, 2), np.int64)
        path, live = run.folder / table.FILE, bool(run.device)
        self._log = EventLog(path, table.HEADER, table.edge_rows, EVENT, live=live)
        self.counted: int | None = None

    def write(self, frames: NDArray[np.int64], lines: NDArray[Any], levels: NDArray[Any]) -> None:
        edges = self._run.input.place(make_events(time_s=frames / self._run.tick_hz, sample=frames))
        edges["channel"], edges["unit"] = lines, levels
        self._log.append(edges)
        np.add.at(self._edges, (lines, levels), 1)

    def close(self) -> None:
        self._log.close()

    @property
    def count(self) -> int:
        return self._log.count

    def summary(self) -> dict[str, Any]:
        lost = None if self.counted is None else (self.counted - self.count) % 2**32
        return {"ttl": {"inputs": len(self._edges), "edges": self.count, "lost": lost}}

    def results(self, notes: Sequence[str] = ()) -> Results:
        """After `close`."""
        self._log.finish()
        summary, warnings = self.summary(), []
        if lost := summary["ttl"]["lost"]:
            warnings.append(
                f"{lost} edges of the digital inputs are not in ttl.csv: they came faster than the "
                "link could carry them, were damaged on the wire, or came before we joined. If an "
                "input is not wired, tie it to ground or leave it out of ttl_on."
            )
        if self._run.first_s:
            notes = [
                *notes,
                "The run was joined, so a line's level is not known until its first edge.",
            ]
        rows = [(line, rises, falls) for line, (falls, rises) in enumerate(self._edges.tolist())]
        section = Section("Digital inputs", [Table(rows, ("line", "rises", "falls")), *notes])
        return Results(summary, [section] if self.count or notes else [], warnings)


def log_played(run: Run[Any], played: PlayedLines, frames: int) -> Results:
    """Write the `ttl.csv` of a replay of so many frames."""
    edges, notes = played.edges[played.edges["sample"] < frames], list(played.notes)
    if late := len(played.edges) - len(edges):
        notes.append(f"{late} edges lie past the input's end, and are left out.")
    log = LineLog(run, run.parameters.input_lines)
    try:
        log.write(edges["sample"], edges["channel"], edges["unit"])
    finally:
        log.close()
    log.counted = len(edges)
    none_played = [f"{notes[-1]} Check their unit."] if late and not len(edges) else []
    return log.results(notes) + Results(warnings=none_played)

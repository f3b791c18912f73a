"""What a finished recording says: its summary, its report and its warnings."""

from typing import Any

import numpy as np

from ...host.events.table import read_event_table
from ...host.scoring import score
from ...report.page import Section, Table
from ...report.scores import score_section
from ...report.traces import trace_sections
from .run import RecordingRun


def findings(run: RecordingRun) -> tuple[dict[str, Any], list[Section], list[str]]:
    """The summary, the report's sections and the warnings."""
    device, summary = run.device, run.summary()
    rows = [("backend", f"the device on {device.port_name}"), ("seconds", f"{device.seconds:.6g}")]
    rows += [(key, summary[key]) for key in ("cycles", "events", "lost")]
    rows += [("errors", ", ".join(device.errors) or "none"), ("ended", run.facts["ended"])]
    more, own = run.recorder.findings(max(device.seconds - run.first_s, 1e-9))
    sections = [Section("Run", [Table(rows)])]

    truth = run.truth
    if truth is not None or run.input:
        events = read_event_table(run.recorder.folder / "events.csv").events
        if run.input:
            events["sample"] = run.input.signal.recording.frames_at(events["time_s"])
        if truth is not None:
            end_s = run.input.signal.recording.times(device.status.ticks) if run.input else None
            heard = truth["time_s"] < (device.seconds if end_s is None else end_s)
            truth = truth[heard & (truth["time_s"] >= run.first_s)]
            if len((scored := score(events, truth)).truth):
                summary |= scored.summary()
                keys, parts = run.recorder.scored(scored)
                summary |= keys
                sections += [score_section(scored), *parts]
        if run.input:
            own = [*own, *trace_sections(run.input.signal, events, truth)]
    return {**summary, **more}, [*sections, *own], _warnings(run)


def parameters_section(run: RecordingRun) -> Section:
    rows = list(run.device.identity.parameters.items())
    for name, value in run.facts["registers"].items():
        distinct = set(np.ravel(value).tolist())
        rows.append((f"register {name}", distinct.pop() if len(distinct) == 1 else value))
    return Section("Parameters", [Table(rows)])


def _warnings(run: RecordingRun) -> list[str]:
    status, since = run.device.status, run.incidents.errors_from_s
    warnings = [
        f"From {since.get(name, 0):.6g} s: {meaning}" for name, meaning in run.device.errors.items()
    ]
    if run.input:
        warnings += run.input.warnings()
    if status.dropped:
        warnings.append(
            f"{status.dropped} events came faster than the link could carry them, and were "
            f"lost. {run.recorder.LOSS_ADVICE}"
        )
    if status.missed:
        cause = "sent before we joined, " * run.joined + "damaged on the wire or not read in time"
        warnings.append(f"{status.missed} events were {cause}, and were lost.")
    if run.unwritten:
        warnings.append(f"{run.unwritten} events could not be written, and were lost.")
    if not status.finished:
        warnings.append("The run was cut off, so events after the last report are not counted.")
    return warnings + run.recorder.warnings()

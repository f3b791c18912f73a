"""The edges of digital inputs, and `ttl.csv`.

They are `Events`, with the line as the channel and its new level as the unit.
"""

from pathlib import Path

import numpy as np

from ...spec.errors import InputError
from . import Events, make_events
from .header import Form
from .table import EventTable, read_columns

FILE, HEADER = "ttl.csv", "time_s,line,level\n"

_FORM = Form(
    "the table of digital levels",
    HEADER.strip(),
    {
        "line": ("line", "lines", "ttlline", "channel", "input"),
        "level": ("level", "levels", "state", "value"),
    },
    {"level": {"low": 0, "false": 0, "off": 0, "high": 1, "true": 1, "on": 1}},
)


def edge_rows(edges: Events) -> str:
    return "".join(f"{time:.6f},{line},{level}\n" for time, _, line, level in edges.tolist())


def read_levels(path: Path) -> EventTable:
    """Every row of `time_s,line,level`. Those of one time keep their order. Raises `InputError`."""
    times, labels, notes = read_columns(path, _FORM)
    if missing := _FORM.labels.keys() - labels.keys():
        raise InputError(
            f"{path} gives no {min(missing)}. Give it the columns {_FORM.example}, with lines from "
            "0 and levels of 0 or 1."
        )
    rows = make_events(time_s=times, channel=labels["line"], unit=labels["level"])
    if len(wrong := rows[rows["unit"] > 1]):
        raise InputError(
            f"{path}: the level at {wrong['time_s'][0]:.9g} s is {wrong['unit'][0]}. Give 0 or 1."
        )
    return EventTable(rows[np.argsort(times, kind="stable")], frozenset(labels), notes)


def changes(levels: Events) -> Events:
    """The rows that change their line, which starts low."""
    changed = np.zeros(len(levels), bool)
    for line in np.unique(levels["channel"]):
        own = levels["channel"] == line
        changed[own] = np.diff(levels["unit"][own], prepend=0) != 0
    return levels[changed]

"""The record of a study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..designs.design import Request
from ..report.page import Section


@dataclass(frozen=True)
class Findings:
    """`rows` become `results.csv`. `failures` are the study's own checks that did not hold."""

    design: str
    parameters: Mapping[str, Any]
    rows: Sequence[Mapping[str, Any]]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()


@dataclass(frozen=True)
class Study:
    """`run` gets what the user asked for, and a scratch folder."""

    name: str
    title: str
    run: Callable[[Request, Path], Findings]

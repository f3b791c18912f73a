"""Sweeps and comparisons that end in a table and plots. To add one, put it in this table."""

from .speed import SPEED
from .study import Study

STUDIES: dict[str, Study] = {
    study.name: study
    for study in [
        SPEED,
    ]
}

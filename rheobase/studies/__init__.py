"""Sweeps and comparisons that end in a table and plots. To add one, put it in this table."""

from .adders import ADDERS
from .arbiters import ARBITERS
from .detectors import DETECTORS
from .mea import MEA
from .pll import PLL
from .speed import SPEED
from .study import Study

STUDIES: dict[str, Study] = {
    study.name: study
    for study in [
        SPEED,
        ADDERS,
        MEA,
        ARBITERS,
        DETECTORS,
        PLL,
    ]
}

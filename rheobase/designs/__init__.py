"""The designs. To add one, write its file and put it in this table."""

from typing import Any

from ..spec.errors import look_up
from .acquire import ACQUIRE
from .adder import ADDER
from .design import Design
from .detector import DETECTOR
from .loop import LOOP
from .mea import MEA
from .pll import PLL
from .sorter import SORTER
from .trigger import TRIGGER
from .tt_detector import TT_DETECTOR

DESIGNS: dict[str, Design[Any]] = {
    design.name: design
    for design in [
        TT_DETECTOR,
        DETECTOR,
        ADDER,
        MEA,
        ACQUIRE,
        TRIGGER,
        SORTER,
        LOOP,
        PLL,
    ]
}


def find_design(name: str) -> Design[Any]:
    return look_up("design", name, DESIGNS)

"""The designs. To add one, write its file and put it in this table."""

from typing import Any

from ..spec.errors import look_up
from .design import Design
from .detector import DETECTOR
from .tt_detector import TT_DETECTOR

DESIGNS: dict[str, Design[Any]] = {
    design.name: design
    for design in [
        TT_DETECTOR,
        DETECTOR,
    ]
}


def find_design(name: str) -> Design[Any]:
    return look_up("design", name, DESIGNS)

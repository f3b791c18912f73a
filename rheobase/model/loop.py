"""The reference for `loop`."""

from ..spec.loop import LoopParameters
from .blanked_detector import BlankedDetectorModel
from .closed_loop import ClosedLoopModel
from .core import CoreModel
from .sorter import SorterModel


def blanked_front_model(parameters: LoopParameters) -> CoreModel:
    return (SorterModel if parameters.sort else BlankedDetectorModel)(parameters)


class LoopModel(ClosedLoopModel):
    """Every channel from reset on, in blocks of any length, armed throughout or never."""

    def __init__(self, parameters: LoopParameters, *, armed: bool = True) -> None:
        super().__init__(parameters, blanked_front_model(parameters), armed=armed)

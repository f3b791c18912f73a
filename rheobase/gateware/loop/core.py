"""The whole loop."""

from ...spec.loop import LoopParameters
from ..core import SampledCore
from ..detector import BlankedDetector
from ..sorter import BlankedSorter
from ..stimulus.closed_loop import ClosedLoop


def blanked_front(parameters: LoopParameters) -> SampledCore:
    return (BlankedSorter if parameters.sort else BlankedDetector)(parameters)


class Loop(ClosedLoop):
    """The circuit of `loop`. Its members are those of `ClosedLoop`."""

    def __init__(self, parameters: LoopParameters) -> None:
        super().__init__(parameters, blanked_front(parameters))

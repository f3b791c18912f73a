"""`detector`: a self-calibrating spike detector for many channels."""

from ...gateware.detector import Detector
from ...model.blanked_detector import BlankedDetectorModel
from ...run import Design
from ...run.sampled import fewer_channels
from ...spec.detector import DetectorParameters
from ..shared.energy import EnergyObserver
from ..shared.guarded import GuardedBench


class DetectorBench(GuardedBench[DetectorParameters]):
    def part(self, parameters: DetectorParameters, columns: range) -> DetectorParameters | None:
        return None if parameters.referenced else fewer_channels(parameters, columns)


DESIGN = Design(
    name="detector",
    summary="A self-calibrating spike detector for 1 to 4096 channels",
    parameters=DetectorParameters,
    circuit=Detector,
    model=BlankedDetectorModel,
    observer=EnergyObserver,
    bench=DetectorBench,
)

"""`detector`: a self-calibrating spike detector for many channels."""

from ...gateware.detector import Detector
from ...model.core import each_channel
from ...model.detector import DetectorModel
from ...run import Design
from ...run.sampled import fewer_channels
from ...spec.detector import DetectorParameters
from ..shared.energy import EnergyObserver
from ..shared.guarded import GuardedBench


class DetectorBench(GuardedBench[DetectorParameters]):
    def part(self, parameters: DetectorParameters, columns: range) -> DetectorParameters:
        return fewer_channels(parameters, columns)


DESIGN = Design(
    name="detector",
    summary="A self-calibrating spike detector for 1 to 4096 channels",
    parameters=DetectorParameters,
    circuit=Detector,
    model=each_channel(DetectorModel),
    observer=EnergyObserver,
    bench=DetectorBench,
)

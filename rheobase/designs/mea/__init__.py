"""`mea`: filter sets for an electrode array, with exact or approximate adders."""

from ...flow.tapeout import CHIPS
from ...flow.zedboard import ZedBoardTarget
from ...gateware.mea import Mea
from ...model.mea import MeaModel
from ...platforms.boards import ICEBREAKER, ULX3S
from ...run import Design
from ...spec.mea import MeaParameters
from .bench import MeaBench
from .observer import MeaObserver
from .study import STUDY

DESIGN = Design(
    name="mea",
    summary="A low-pass and a fixed threshold for 1 to 4096 electrodes, with approximate adders",
    parameters=MeaParameters,
    circuit=Mea,
    model=MeaModel,
    observer=MeaObserver,
    bench=MeaBench,
    targets=[ZedBoardTarget(), ULX3S, ICEBREAKER, *CHIPS],
    studies=[STUDY],
)

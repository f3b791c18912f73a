"""`matcher`: the units of a curated sorting, found live by their templates."""

from ...flow.tapeout import CHIPS
from ...gateware.matcher import Matcher
from ...model.matcher import MatcherModel
from ...platforms.boards import ULX3S
from ...run import Design
from ...spec.matcher import MatcherParameters
from .bench import MatcherBench
from .observer import MatcherObserver

DESIGN = Design(
    name="matcher",
    summary="Finds the units of a curated sorting on a tetrode or a probe, by their templates",
    parameters=MatcherParameters,
    circuit=Matcher,
    model=MatcherModel,
    observer=MatcherObserver,
    bench=MatcherBench,
    targets=[ULX3S, *CHIPS],
)

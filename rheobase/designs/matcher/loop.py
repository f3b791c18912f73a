"""`matcher-loop`: from a curated unit's spike to a stimulus."""

from dataclasses import replace
from typing import Any

from ...gateware.matcher import BlankedMatcher
from ...run import close_loop
from ...run.loop_bench import LoopBench
from ...spec.closed_loop import LAG_FRAMES
from . import DESIGN as MATCHER
from .bench import MatcherBench


class MatcherLoopBench(LoopBench[Any], MatcherBench):
    def latency(self, circuit: Any, parameters: Any) -> str:
        p = parameters
        frames = p.delay_frames + LAG_FRAMES + p.trains[p.routes[0]].delay
        return (
            f"A pin rises {frames} frames ({frames / p.rate_hz * 1e3:.2f} ms) after the spike that "
            f"completes a count. At {p.clock / 1e6:g} MHz, up to {p.most_units} units keep to that "
            "even if all fire at once."
        )


_FRONT = replace(
    MATCHER,
    summary="The closed loop on curated units: matcher, trigger and pulse trains, with blanking",
    circuit=BlankedMatcher,
)
DESIGN = replace(
    close_loop(_FRONT, own_blanking=True, top="rheobase_matcher_loop"), bench=MatcherLoopBench
)

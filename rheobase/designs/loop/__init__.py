"""`loop`: from electrode to stimulus."""

from dataclasses import replace
from typing import Any

from ...flow.tapeout import CHIPS
from ...gateware.loop import blanked_front
from ...host.events import Events
from ...host.recordings import Recording
from ...host.recordings.synthetic import synthetic_recording
from ...model.loop import blanked_front_model
from ...platforms.boards import ULX3S
from ...run import Design, close_loop
from ...run.loop_bench import LoopBench
from ...spec.loop import LAG_FRAMES, LoopParameters
from ..shared.sorting import SortingBench, SortingObserver


class SortedLoopBench(LoopBench[LoopParameters], SortingBench[LoopParameters]):
    def built_in(self, *, rate_hz: float, channels: int) -> tuple[Recording, Events]:
        return synthetic_recording(rate_hz=rate_hz, channels=channels, bursts=True)

    def latency(self, circuit: Any, parameters: LoopParameters) -> str:
        p, origin, queue = parameters, "threshold crossing", ""
        frames = LAG_FRAMES + p.trains[p.routes[0]].delay
        if p.sort:
            frames, origin = frames + p.after_peak, "filtered peak"
            queue = f", or later if more than {p.spikes_per_frame} spikes come at once"
        return (
            f"A pin rises {frames} frames ({frames / p.rate_hz * 1e3:.2f} ms) after the {origin} "
            f"of the spike that completes a count{queue}."
        )


_FRONT = Design(
    name="front",
    summary="The closed loop: sorter, trigger and pulse trains, with artefact blanking",
    parameters=LoopParameters,
    circuit=blanked_front,
    model=blanked_front_model,
    observer=SortingObserver,
    targets=[ULX3S, *CHIPS],
)
DESIGN = replace(close_loop(_FRONT, name="loop", own_blanking=True), bench=SortedLoopBench)

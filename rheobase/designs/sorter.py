"""`sorter`: the detector, and online clustering of its spikes' shapes."""

from dataclasses import replace

import numpy as np

from ..flow.proofs.streams import streams_hold
from ..gateware.instrument import SampledInstrument
from ..gateware.sorter import Sorter
from ..platforms.boards import ULX3S
from ..simulator.backends import Runner
from ..simulator.replay import Processor
from ..simulator.sorter import ModelledSorter, SimulatedSorter
from ..spec.sorter import WAIT_FRAMES, SorterParameters
from .design import Design, Goal
from .detector import energy_decision
from .replay_hooks import Extras, Played
from .sampled import CORE_PORT_NOTES, following_the_recording, hosted
from .sorter_findings import sorter_extras
from .sorter_recorder import SorterRecorder


def _processor(p: SorterParameters, channels: int, runner: Runner) -> Processor:
    if not runner.runs_circuit:
        return ModelledSorter(p)
    simulation = runner.start(Sorter(p), clock_hz=p.clock, watch=SimulatedSorter.WATCHED)
    return SimulatedSorter(simulation, p)


def _extras(played: Played[SorterParameters]) -> Extras:
    p, processor = played.parameters, played.processor
    extras = sorter_extras(played, processor.merges, processor.clusters())
    summary, warnings = dict(extras.summary), list(extras.warnings)
    if played.score is not None and played.score.hits:
        stamp_s = float(np.median(played.score.delays_s))
        summary["latency_ms"] = round((stamp_s + p.after_peak / p.rate_hz) * 1e3, 3)
    if processor.lost:
        warnings.append(
            f"{processor.lost} spikes were detected and not sorted. If many channels fire at once, "
            "raise spikes_per_frame. If one fires again within its window, raise dead_time_ms."
        )
    return Extras(summary, extras.sections, warnings)


def _latency(p: SorterParameters) -> str:
    return (
        f"An event is due {p.after_peak} frames ({p.after_peak / p.rate_hz * 1e3:.2f} ms) after "
        f"its peak, or up to {WAIT_FRAMES - 1} frames later if more than {p.spikes_per_frame} "
        f"spikes come at once. It is offered within {p.frame_clocks} clocks of that frame."
    )


_HOSTED = hosted(
    SorterParameters,
    lambda p: SampledInstrument("sorter", p, Sorter(p), p.registers()),
    SorterRecorder,
)

SORTER = Design[SorterParameters](
    name="sorter",
    summary="A spike detector with wavelet features and online clustering, for many channels",
    parameters=SorterParameters,
    circuit=Sorter,
    experiment=replace(
        following_the_recording(SorterParameters, _processor),
        extras=_extras,
        decision=energy_decision,
    ),
    targets=_HOSTED.on(ULX3S),
    hosted=_HOSTED,
    properties=(streams_hold(Sorter),),
    latency=_latency,
    registers=SorterParameters.registers,
    port_notes={**CORE_PORT_NOTES, "dropped": "how many spikes are lost in this clock"},
    goal=Goal("sorting_f1"),  # accuracy alone would reward finding only the largest unit
)

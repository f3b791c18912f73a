"""`sorter`: the detector, and online clustering of its spikes' shapes."""

from dataclasses import replace

import numpy as np

from ...flow.proofs.sorter import PROPERTIES
from ...gateware.instrument import SampledInstrument
from ...gateware.sorter import Sorter
from ...platforms.boards import ULX3S
from ...report.triggers import latency_section
from ...simulator.backends import Runner
from ...simulator.replay import Processor
from ...simulator.sorter import ModelledSorter, SimulatedSorter
from ...spec.sorter import WAIT_FRAMES, SorterParameters
from ..design import Design, Goal
from ..detector import energy_decision
from ..replay.hooks import Extras, Played
from ..sampled import CORE_PORT_NOTES, following_the_recording, hosted
from .findings import lost_warnings, sorter_extras
from .presets import CLUSTER_PRESETS, preset_clusters
from .recorder import SorterRecorder

_WHEN_DUE = "the end of its window, when its label is due unless others wait for the engine"


def _processor(p: SorterParameters, channels: int, runner: Runner) -> Processor:
    if not runner.runs_circuit:
        return ModelledSorter(p)
    simulation = runner.start(Sorter(p), clock_hz=p.clock, watch=SimulatedSorter.WATCHED)
    return SimulatedSorter(simulation, p)


def _extras(played: Played[SorterParameters]) -> Extras:
    p, processor = played.parameters, played.processor
    extras = sorter_extras(played, processor.merges, processor.clusters())
    summary, sections = dict(extras.summary), [*extras.sections]
    if played.score is not None and played.score.hits:
        due_s = played.score.delays_s + p.after_peak / p.rate_hz
        summary["latency_ms"] = round(float(np.median(due_s)) * 1e3, 3)
        if played.report:
            words = {"end": _WHEN_DUE, "counted": "spikes"}
            sections.append(latency_section(due_s, "the known spike", 1 / p.rate_hz, **words))
    return Extras(summary, sections, [*extras.warnings, *lost_warnings(processor.lost)])


def _latency(p: SorterParameters) -> str:
    return (
        f"An event is due {p.after_peak} frames ({p.after_peak / p.rate_hz * 1e3:.2f} ms) after "
        f"its peak, or up to {WAIT_FRAMES - 1} frames later if more than {p.spikes_per_frame} "
        f"spike(s) come at once. It is offered within {p.frame_clocks} clocks of that frame. To "
        f"keep up, the engine needs a clock of {p.engine_clock_hz / 1e6:g} MHz."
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
        preset=preset_clusters,
        extras=_extras,
        decision=energy_decision,
    ),
    targets=_HOSTED.on(ULX3S),
    hosted=_HOSTED,
    properties=PROPERTIES,
    latency=_latency,
    registers=SorterParameters.registers,
    presets=CLUSTER_PRESETS,
    port_notes={**CORE_PORT_NOTES, "dropped": "how many spikes are lost in this clock"},
    goal=Goal("sorting_f1"),  # accuracy alone would reward finding only the largest unit
)

"""`loop`: from electrode to stimulus."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...flow.proofs.loop import PROPERTIES
from ...gateware.instrument import SampledInstrument
from ...gateware.loop import Loop
from ...host.events import Events, in_time_order, make_events
from ...host.events.store import excerpts
from ...host.scoring import score
from ...host.triggers import TriggerPairs, Triggers, was_withheld, write_triggers
from ...platforms.boards import ULX3S
from ...report.page import Section, Table
from ...simulator.backends import Runner
from ...simulator.loop import ModelledLoop, SimulatedLoop
from ...simulator.replay import Processor
from ...spec.loop import ARMED, LAG_FRAMES, LoopParameters
from ...spec.stimulus import SHAPE, TIMES
from ..design import Design, Outcome, Request
from ..replay.experiment import RecordingReplay
from ..replay.hooks import Extras, Played
from ..sampled import CORE_PORT_NOTES, hosted, sample_format
from ..sorter.findings import lost_warnings, sorter_extras
from ..sorter.presets import CLUSTER_PRESETS, preset_clusters
from ..trigger.findings import TriggerFindings, tally
from .presets import LOOP_PRESETS, with_elements
from .recorder import LoopRecorder

_MOST_DRAWN = 200_000


def _processor(p: LoopParameters, channels: int, runner: Runner, *, armed: bool) -> Processor:
    if not runner.runs_circuit:
        return ModelledLoop(p, armed=armed)
    return SimulatedLoop.start(p, runner, armed=armed)


def _from_the_peaks(triggers: Triggers, truth: Events) -> NDArray[np.float64]:
    """The time from a known spike to the pin, for each stimulus that one caused."""
    fired = triggers[~was_withheld(triggers)]
    rows = np.arange(len(fired))
    causes = make_events(time_s=fired["time_s"], sample=rows, channel=fired["channel"])
    paired = score(in_time_order(causes), truth)
    rises = fired["fired_s"][paired.events["sample"][paired.paired_events]]
    return rises - paired.truth["time_s"][paired.paired_truth]


def _trains_section(p: LoopParameters) -> Section:
    table, trains, rows = p.loop_registers(), p.trains, []
    for output in sorted(set(p.routes)):
        times = (getattr(trains[output], key) * table[name].step for key, name in TIMES.items())
        rows.append((output, *(f"{each:.6g}" for each in times), trains[output].pulses))
    header = ("output", *SHAPE)
    return Section("Pulse trains", ["Each time is a whole number of samples.", Table(rows, header)])


def _extras(played: Played[LoopParameters]) -> Extras:
    p, processor = played.parameters, played.processor
    triggers = TriggerPairs(p.rate_hz).take(processor.others, played.place)
    write_triggers(played.folder, triggers, withheld=True)
    findings = TriggerFindings(triggers, tally(triggers) | {"interrupted": processor.interrupted})
    if played.truth is not None and len(latencies := _from_the_peaks(triggers, played.truth)):
        findings = replace(findings, from_peaks_s=latencies)
    sections = []
    if played.report:
        sections = findings.sections(excerpts(played.events, _MOST_DRAWN), p.rate_hz)
    sorting = sorter_extras(played, processor.others, processor.clusters()) if p.sort else Extras()
    sections += [_trains_section(p), *sorting.sections]
    warnings = [*p.warnings(), *sorting.warnings, *lost_warnings(processor.lost)]
    return Extras({**sorting.summary, **findings.summary()}, sections, warnings)


class _Replay:
    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[LoopParameters]:
        clusters = dict(request.registers)
        armed = bool(ARMED.encode(clusters.pop(ARMED.name, 1)))
        elements = {k: clusters.pop(k) for k in [*clusters] if not CLUSTER_PRESETS.takes(k)}
        replay = RecordingReplay(
            partial(with_elements, elements),
            sample_format,
            partial(_processor, armed=armed),
            preset=preset_clusters,
            extras=_extras,
        )
        return replay.run(replace(request, registers=clusters), runner, folder)


def _latency(p: LoopParameters) -> str:
    frames = LAG_FRAMES + p.after_peak * p.sort + p.trains[p.routes[0]].delay
    origin = "filtered peak" if p.sort else "threshold crossing"
    queue = f", or later if more than {p.spikes_per_frame} spikes come at once" * p.sort
    return (
        f"A pin rises {frames} frames ({frames / p.rate_hz * 1e3:.2f} ms) after the {origin} of "
        f"the spike that completes a count{queue}."
    )


_HOSTED = hosted(
    LoopParameters, lambda p: SampledInstrument("loop", p, Loop(p), p.registers()), LoopRecorder
)

LOOP = Design[LoopParameters](
    name="loop",
    summary="The closed loop: sorter, trigger and biphasic pulse trains, with artefact blanking",
    parameters=LoopParameters,
    circuit=Loop,
    experiment=_Replay(),
    targets=_HOSTED.on(ULX3S),
    hosted=_HOSTED,
    properties=PROPERTIES,
    presets=LOOP_PRESETS,
    latency=_latency,
    registers=LoopParameters.registers,
    port_notes={
        **CORE_PORT_NOTES,
        "idle": "all is delivered that can be before the next frame",
        "pins__phase1": "each output's first phase",
        "pins__phase2": "each output's second phase",
        "pins__armed": "high while it may stimulate",
        "running": "its fall disarms the loop; tie it high if you need none",
        "heard": "a sign of life from the host; tie it high if there is no host",
        "fault": "the samples cannot be trusted: it disarms the loop; tie it low if you need none",
        "dropped": "how many spikes are lost in this clock",
        "errors": "from bit 0: host_silent, stimulus_cut and bad_samples",
    },
)

"""`mea`: filter sets for an electrode array, with exact or approximate adders."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...flow.proofs.streams import streams_hold
from ...flow.zedboard import ZedBoardTarget
from ...gateware.instrument import SampledInstrument
from ...gateware.mea import Mea
from ...host.events.warnings import DeadTime
from ...host.recordings import Recording
from ...host.recordings.recording import BLOCK_SAMPLES
from ...model.mea import MeaModel
from ...platforms.boards import ICEBREAKER, ULX3S
from ...report.decision import Decision
from ...report.page import Section, Table
from ...simulator.backends import Runner
from ...simulator.mea import MeaCircuit, MeaReference
from ...simulator.replay import Processor
from ...spec.mea import MeaParameters
from ..design import Design, Outcome, Request
from ..replay.experiment import RecordingReplay
from ..replay.hooks import Extras, Played, fewer_channels
from ..sampled import CORE_PORT_NOTES, for_recording, hosted, sample_format
from .noise import field_potential_warnings, with_estimated_thresholds
from .response import response_picture, true_cutoff_hz

_MOST_SHOWN_TAPS = 33


def configure(settings: Mapping[str, Any], recording: Recording) -> MeaParameters:
    """`channels` follows the recording, and `rate_hz` does not."""
    return for_recording(MeaParameters, {"rate_hz": MeaParameters.rate_hz, **settings}, recording)


def _processor(parameters: MeaParameters, channels: int, runner: Runner) -> Processor:
    return MeaCircuit(parameters, runner) if runner.runs_circuit else MeaReference(parameters)


def _part(p: MeaParameters, columns: range) -> MeaParameters:
    thresholds = np.broadcast_to(p.threshold, p.channels)[columns].tolist()
    return replace(fewer_channels(replace(p, threshold=-1), columns), threshold=tuple(thresholds))


def _decision(p: MeaParameters, column: int, counts: NDArray[np.int64]) -> Decision:
    model = MeaModel(_part(p, range(column, column + 1)))
    blocks = np.array_split(np.reshape(counts, (-1, 1)), 1 + len(counts) * p.order // BLOCK_SAMPLES)
    filtered = np.concatenate([model.filter(block)[:, 0] for block in blocks])
    return Decision("filter output", filtered, (int(model.thresholds[0]),))


def _extras(played: Played[MeaParameters]) -> Extras:
    p = played.parameters
    processors: Any = played.processors
    low, high = np.min(p.threshold), np.max(p.threshold)
    taps, cutoff_hz = ", ".join(map(str, p.taps)), true_cutoff_hz(p)
    rows = [
        ("taps", taps if len(p.taps) <= _MOST_SHOWN_TAPS else f"{len(p.taps)}, in summary.json"),
        ("low-pass falls to half at", "no frequency" if cutoff_hz is None else f"{cutoff_hz:g} Hz"),
        ("threshold", f"{low} counts" if low == high else f"{low} to {high} counts, by channel"),
    ]
    warnings = field_potential_warnings(p, played.signal)
    if lost := sum(each.lost for each in processors):
        warnings.append(
            f"{lost} events overflowed the queue. `sim` sends frames with no pause between them, "
            "so a slower source would lose fewer. Leave out drop_events to lose none."
        )
    counts = [count for each in processors for count in each.counts]
    summary = {"taps": p.taps, "true_cutoff_hz": cutoff_hz, "counts": counts}
    plots = [response_picture(p)] if played.report else []
    return Extras(summary, [Section("Filter", [Table(rows), *plots])], warnings)


@dataclass(frozen=True)
class _Replay(RecordingReplay[MeaParameters]):
    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[MeaParameters]:
        replay = self
        if "threshold" not in request.settings:
            replay = replace(replay, calibrate=with_estimated_thresholds)
        if request.settings.get("drop_events"):  # the channels then compete for one queue
            replay = replace(replay, part=None)
        return RecordingReplay.run(replay, request, runner, folder)


_HOSTED = hosted(
    MeaParameters, lambda p: SampledInstrument("mea", p, Mea(p), p.registers()), follows_rate=False
)

MEA = Design[MeaParameters](
    name="mea",
    summary="A low-pass and a fixed threshold for 1 to 4096 electrodes, with approximate adders",
    parameters=MeaParameters,
    circuit=Mea,
    experiment=_Replay(
        configure,
        sample_format,
        _processor,
        extras=_extras,
        part=_part,
        decision=_decision,
        dead_time=lambda p: DeadTime(p.hold / p.rate_hz, "hold", 1 / p.rate_hz),
    ),
    targets=(ZedBoardTarget("mea", Mea, MeaParameters.registers), *_HOSTED.on(ULX3S, ICEBREAKER)),
    hosted=_HOSTED,
    properties=(streams_hold(Mea),),
    latency=lambda p: (
        f"An event is offered {Mea(p).latency} clocks after the sample that takes the output below "
        f"the threshold. The low-pass itself delays a spike by {p.order // 2} samples."
    ),
    registers=MeaParameters.registers,
    port_notes={
        **CORE_PORT_NOTES,
        "decided": "high for a clock for each beat, in their order",
        "filtered": "that beat's filter outputs, lane 0 lowest, until the next",
        "spike": "that beat's spike lines, lane 0 lowest, until the next",
        "dropped": "how many events were lost in the last clock",
    },
)

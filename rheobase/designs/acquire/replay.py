"""`sim` and `emulate` for `acquire`."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...host.acquire import Stimulus, pulses_of, read_stimulus
from ...host.acquire.stimuli import COLUMNS
from ...host.events import Events, make_events
from ...host.events.table import read_event_table
from ...host.scoring import NO_SCORES, score
from ...report.acquire import dac_section, input_intervals_section, ring_section
from ...report.rates import rates_section
from ...report.scores import score_section
from ...simulator.acquire.bench import AcquireBench
from ...simulator.acquire.replay import Pulses, Seen, pulses_at, replay
from ...simulator.backends import Runner
from ...simulator.emulator import EmulatedBoard
from ...simulator.pulses import PinFeed
from ...spec.acquire import DAC_BITS, DAC_CHANNELS, ERRORS, RECORD_BYTES, AcquireParameters
from ...spec.errors import InputError
from ..design import Outcome, Request
from ..replay.event_input import EventInput, open_events

logger = logging.getLogger(__name__)

_BUILT_IN_S = 0.2
_BUILT_IN_HZ = (500, 6200, 6100)  # the paper's generators; the other inputs are like neurons
_NEURON_HZ = 150
_LONGEST_S = 1e7  # up to which a time in seconds still names its clock
_PATIENCE_S = 20  # of the backend's time, past which the user hears what else to try
_SLOW_STRIDE = 10**6
_SHORT_CALIBRATION_MS = 0.01


class AcquireReplay:
    """Also writes `stream.bin`, and the changes of the DAC's outputs as `dac.csv`."""

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[AcquireParameters]:
        slow = runner.backend.stride < _SLOW_STRIDE
        usual: dict[str, Any] = {"calibration_ms": _SHORT_CALIBRATION_MS} if slow else {}
        p = AcquireParameters(**{**usual, **request.settings})
        source, pulses, warnings = _open(request, p)
        stimulus = _stimulus(request, p, pulses)
        truth = read_event_table(request.truth).events if request.truth else None
        if runner.runs_circuit and pulses.end > _PATIENCE_S * runner.backend.stride:
            logger.info(
                "This run has %.2g clocks, and will take about %.0f s. --seconds shortens it, and "
                "--backend model is instant.",
                *(pulses.end, pulses.end / runner.backend.stride),
            )

        with (folder / "stream.bin").open("wb") as stream:
            progress = partial(request.progress, "Simulating")
            seen = replay(runner, p, pulses, stimulus, stream, progress)
        events, seconds = pulses_of(seen.records, p.tick_hz), pulses.end / p.clock
        _write_outputs(folder / "dac.csv", seen, p)
        peak, on_wire = int(seen.ring.values.max(initial=0)), _distinct(pulses, p)
        summary = {
            "input": source.summary(),
            "stimulus": stimulus and stimulus.name,
            "records": len(seen.records),
            "pulses_lost": on_wire - len(events),
            "pulses_merged": len(pulses.starts) - on_wire,
            "ring_peak": peak,
        }
        warnings += _warnings(seen, summary, p, runner)

        sections = []
        if truth is not None:
            scored = score(events, truth[truth["time_s"] < seconds])
            summary |= scored.summary()
            if len(scored.truth):
                sections.append(score_section(scored))
            else:
                warnings.append(NO_SCORES)
        if request.report:
            origin = "the circuit" if runner.runs_circuit else "the model"
            times = seen.ring.cycles / p.clock, seen.outputs.cycles / p.clock
            sections += [
                rates_section(events, seconds, np.bincount(events["channel"], minlength=p.inputs)),
                input_intervals_section(events),
                ring_section(times[0], seen.ring.values, peak, p.ring_bytes, f"From {origin}."),
                dac_section(times[1], seen.outputs.values, seconds, f"From {origin}."),
                source.section(),
            ]
        return Outcome(p, source.name, events, seen.lost, seen.errors, summary, sections, warnings)


def emulation(request: Request) -> EmulatedBoard:
    """A board whose DAC has been calibrated, and whose inputs play from each start."""
    p = AcquireParameters(**request.settings)
    _, pulses, warnings = _open(request, p)
    for warning in warnings:
        logger.warning("%s", warning)
    feed = PinFeed("inputs", pulses.levels())
    board = EmulatedBoard(AcquireBench(p), feed, watch=("outputs", "errors"))
    board.protocol = p.protocol
    board.exchange(b"", 2 * p.calibration_clocks + p.tick_clocks)
    return board


def _built_in(inputs: int) -> Events:
    random = np.random.default_rng(0)
    trains = [np.arange(0.5, _BUILT_IN_S * hertz) / hertz for hertz in _BUILT_IN_HZ[:inputs]]
    while len(trains) < inputs:
        times = np.cumsum(0.002 + random.exponential(1 / _NEURON_HZ, _NEURON_HZ))
        trains.append(times[times < _BUILT_IN_S])
    return np.concatenate([make_events(time_s=each, channel=n) for n, each in enumerate(trains)])


def _open(request: Request, p: AcquireParameters) -> tuple[EventInput, Pulses, list[str]]:
    """The events on inputs that exist, and a warning of the others."""
    source = open_events(request, partial(_built_in, p.inputs))
    if source.seconds > _LONGEST_S:
        raise InputError(
            f"{source.name} lasts {source.seconds:.3g} s. Count its times from the experiment's "
            "start, and in seconds."
        )
    exists, warnings = source.events["channel"] < p.inputs, []
    if not exists.all():
        absent = np.unique(source.events["channel"][~exists]).tolist()
        named = ", ".join(map(str, absent[:8])) + " and more" * (len(absent) > 8)
        fault = (
            f"{source.name} has {(~exists).sum()} event(s) on channel {named}, and that input does "
            f"not exist: the inputs are 0 to {p.inputs - 1}."
        )
        fix = "Number the channels from 0, or raise the parameter inputs."
        if not exists.any():
            raise InputError(f"{fault} {fix}")
        warnings.append(f"{fault} Those were left out, and the others kept. {fix}")
        source = replace(source, events=source.events[exists])
    events = source.events
    return source, pulses_at(p, events["time_s"], events["channel"], request.seconds or 0), warnings


def _stimulus(request: Request, p: AcquireParameters, pulses: Pulses) -> Stimulus | None:
    """The user's; or waves for the built-in events; or what keeps the legacy DAC from underrun."""
    if request.stimulus:
        return read_stimulus(request.stimulus)
    frame = np.arange(max(1, (pulses.inputs == 0).sum()))[:, None]
    if request.input is None:
        waves = np.sin(2 * np.pi * (frame / 50 + np.arange(DAC_CHANNELS) / DAC_CHANNELS))
        return Stimulus("built-in sines", np.rint((waves + 1) * 32767.5).astype(np.uint16))
    if p.protocol == "legacy":
        ramp = np.tile(1024 * (frame + 1) % 2**DAC_BITS, DAC_CHANNELS)
        return Stimulus("a built-in ramp", ramp.astype(np.uint16))
    return None


def _distinct(pulses: Pulses, p: AcquireParameters) -> int:
    """How many of the pulses a perfect recorder with this tick could tell apart."""
    edges, inputs = pulses.edges()
    return len(np.unique(edges // p.tick_clocks * p.inputs + inputs))


def _write_outputs(path: Path, seen: Seen, p: AcquireParameters) -> None:
    rows = np.column_stack([seen.outputs.cycles / p.clock, seen.outputs.values])
    formats, header = ["%.8f", *["%d"] * DAC_CHANNELS], ",".join(["time_s", *COLUMNS])
    np.savetxt(path, rows, formats, delimiter=",", header=header, comments="")


def _warnings(seen: Seen, summary: dict, p: AcquireParameters, runner: Runner) -> list[str]:
    warnings = [ERRORS[name] for name in seen.errors]
    if seen.lost:
        if summary["ring_peak"] > p.ring_bytes - RECORD_BYTES:
            advice = "The ring was full: raise sram_bytes or link_bytes_per_s."
        else:
            other = ", or set arbiter=dynamic" if p.arbiter == "static" else ""
            advice = f"The ring had room, and the arbiter was too slow: raise tick_us{other}."
        doubt = "" if runner.runs_circuit else " The model only estimates which."
        warnings.append(
            f"{seen.lost} records were lost, with {summary['pulses_lost']} pulses.{doubt} {advice}"
        )
    if seen.errors and p.protocol == "legacy":
        warnings.append("A legacy board would only blink. With protocol=framed it tells the host.")
    if summary["pulses_merged"]:
        warnings.append(
            f"{summary['pulses_merged']} events began within a microsecond of the last on their "
            "input, or in the same tick, and merged with it."
        )
    return warnings

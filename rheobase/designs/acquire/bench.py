"""How `acquire` is fed pulses and stimuli."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...gateware.acquire import AcquireInstrument
from ...host.events import Events, make_events
from ...host.events.table import read_event_table
from ...host.link import Device
from ...host.link.port import Port
from ...run import Goal, HostedBench, Outcome, Request, Results, Run
from ...run.bench import Connect
from ...run.event_input import EventInput, open_events
from ...run.input import Input
from ...simulator.backends import Runner
from ...simulator.emulator import EmulatedBoard
from ...simulator.pulses import PinFeed
from ...spec.acquire import DAC_BITS, DAC_CHANNELS, ERRORS, RECORD_BYTES, AcquireParameters
from ...spec.errors import InputError
from .harness import Harness
from .host import LegacyDevice, Stimulus, read_stimulus
from .observer import AcquireObserver, StimulusInput
from .playback import Played, Pulses, pulses_at, replay

logger = logging.getLogger(__name__)

_BUILT_IN_S = 0.2
_BUILT_IN_HZ = (500, 6200, 6100)  # the paper's generators; the other inputs are like neurons
_NEURON_HZ = 150
_LONGEST_S = 1e7  # up to which a time in seconds still names its clock
_PATIENCE_S = 20  # of the backend's time, past which the user hears what else to try
_SLOW_STRIDE = 10**6
_SHORT_CALIBRATION_MS = 0.01


def _connect_legacy(port: str | Port, baud: int, settings: Mapping[str, Any]) -> Device:
    parameters = AcquireParameters.from_settings({"baud": baud, **settings})
    if parameters.protocol != "legacy":
        raise InputError("the settings say protocol=framed. Leave out --protocol legacy.")
    return LegacyDevice(port, parameters)


class AcquireBench(HostedBench[AcquireParameters]):
    goal = Goal("lost", maximize=False)
    attachments: Mapping[str, str] = {"stimulus": "DAC to play a stimulus"}
    protocols: Mapping[str, Connect] = {"legacy": _connect_legacy}
    port_notes: Mapping[str, str] = {
        "inputs": "asynchronous pulses; input 0 also loads the DAC",
        "dac__ldac_n": "to the MAX5134, like the other dac pins",
        "leds_n": "active low: each input's activity, or all blinking after an error",
        "sram__address": "the top bit is 1 for records, and 0 for stimuli",
        "sram__data__oe": "drive the SRAM's data pins with sram__data__o while it is high",
        "sram__oe_n": "to the SRAM's OE, unless sram_oe is grounded",
        "from_host__payload": "a byte moves on a rising edge with valid and ready both high",
        "overrun": "a byte was lost before from_host, which raises bad_command; or tie it low",
        "starting": "the next clock is time 0",
        "errors": f"from bit 0: {', '.join(ERRORS)}",
        "rst": "synchronous reset, active high, for at least three clocks",
    }

    def latency(self, circuit: Any, parameters: AcquireParameters) -> str:
        return (
            f"A stamp is the tick of {parameters.tick_clocks} clocks in which the pin was first "
            "high. LDAC falls 3 clocks after input 0 is first high."
        )

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[AcquireParameters]:
        slow = runner.backend.stride < _SLOW_STRIDE
        usual: dict[str, Any] = {"calibration_ms": _SHORT_CALIBRATION_MS} if slow else {}
        p = AcquireParameters(**{**usual, **request.settings})
        source, pulses, warnings = _open(request, p)
        stimulus = _stimulus(request, p, pulses)
        source.truth = read_event_table(request.truth).events if request.truth else None
        if runner.runs_circuit and pulses.end > _PATIENCE_S * runner.backend.stride:
            logger.info(
                "This run has %.2g clocks, and will take about %.0f s. --seconds shortens it, and "
                "--backend model is instant.",
                *(pulses.end, pulses.end / runner.backend.stride),
            )

        run = Run(parameters=p, input=source, folder=folder, tick_hz=p.tick_hz)
        run = replace(run, channels=range(p.inputs), report=request.report)
        with AcquireObserver(run, stimulus) as observer:
            progress = partial(request.progress, "Simulating")
            played = replay(runner, p, pulses, stimulus, observer.stream.append, progress)
            observer.take(played.records)
            observer.probe(played, "the circuit" if runner.runs_circuit else "the model")
        on_wire, events = _distinct(pulses, p), int(observer.counts.sum())
        summary = {"pulses_lost": on_wire - events, "pulses_merged": len(pulses.starts) - on_wire}
        more = Results(summary, warnings=[*warnings, *_warnings(played, summary, p, runner)])
        return observer.outcome(pulses.end // p.tick_clocks, played.lost, played.errors, more)

    def instrument(self, parameters: AcquireParameters) -> AcquireInstrument:
        return AcquireInstrument(parameters)

    def emulation(self, request: Request) -> EmulatedBoard:
        """A board whose DAC has been calibrated, and whose inputs play from each start."""
        p = AcquireParameters(**request.settings)
        _, pulses, warnings = _open(request, p)
        for warning in warnings:
            logger.warning("%s", warning)
        feed = PinFeed("inputs", pulses.levels())
        board = EmulatedBoard(Harness(p), feed, watch=("outputs", "errors"))
        board.protocol = p.protocol
        board.exchange(b"", 2 * p.calibration_clocks + p.tick_clocks)
        return board

    def device_input(self, device: Device, request: Request) -> Input:
        if request.input is not None:
            raise InputError("this device records its own inputs. Give a stimulus with --stimulus.")
        path, truth = request.attachments.get("stimulus"), Input.of_a_board(request).truth
        return StimulusInput(truth=truth, stimulus=path and read_stimulus(path))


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
        named = ", ".join(map(str, absent[:8])) + (" and more" if len(absent) > 8 else "")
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
    if path := request.attachments.get("stimulus"):
        return read_stimulus(path)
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


def _warnings(played: Played, summary: dict, p: AcquireParameters, runner: Runner) -> list[str]:
    warnings = [ERRORS[name] for name in played.errors]
    if played.lost:
        if played.ring.values.max(initial=0) > p.ring_bytes - RECORD_BYTES:
            advice = "The ring was full: raise sram_bytes or link_bytes_per_s."
        else:
            other = ", or set arbiter=dynamic" if p.arbiter == "static" else ""
            advice = f"The ring had room, and the arbiter was too slow: raise tick_us{other}."
        doubt = "" if runner.runs_circuit else " The model only estimates which."
        lost = f"{played.lost} records were lost, with {summary['pulses_lost']} pulses."
        warnings.append(f"{lost}{doubt} {advice}")
    if played.errors and p.protocol == "legacy":
        warnings.append("A legacy board would only blink. With protocol=framed it tells the host.")
    if summary["pulses_merged"]:
        warnings.append(
            f"{summary['pulses_merged']} events began within a microsecond of the last on their "
            "input, or in the same tick, and merged with it."
        )
    return warnings

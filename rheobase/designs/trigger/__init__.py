"""`trigger`: fires when a unit bursts."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...flow.proofs.streams import streams_hold
from ...flow.proofs.trigger import FIRING_RULE
from ...gateware.trigger import Trigger, TriggerInstrument
from ...host.events import Events, make_events
from ...host.triggers import TriggerPairs, write_triggers
from ...platforms.boards import ICEBREAKER, TANG_NANO_9K, ULX3S
from ...report.intervals import intervals_section
from ...simulator.backends import Runner
from ...simulator.emulator import EmulatedBoard, SerialBench
from ...simulator.pulses import PinFeed, pulse_levels
from ...simulator.trigger import modelled_events, simulated_events
from ...spec.errors import InputError
from ...spec.link import Kind
from ...spec.sorter import UNSORTED
from ...spec.trigger import TICK_HZ, TriggerParameters
from ..design import Design, Goal, Hosted, Outcome, Request
from ..replay.event_input import EventInput, open_events
from ..sampled import CORE_PORT_NOTES
from .findings import TriggerFindings
from .recorder import TriggerRecorder

_MOST_CHANNELS = 2**16
_MOST_EMULATED_UNITS = 64
_EMULATED_PULSE_CLOCKS = 2


def _bursting(units: int) -> Events:
    """Three seconds in which each unit fires at about 10 Hz, and now and then bursts."""
    random, trains = np.random.default_rng(0), []
    for unit in range(units):
        bursting = random.random(200) < 0.4
        times = np.cumsum(0.002 + random.exponential(np.where(bursting, 0.005, 0.15)))
        trains.append(make_events(time_s=times[times < 3].round(6), unit=unit))
    return np.concatenate(trains)


def _open(request: Request, p: TriggerParameters) -> tuple[EventInput, Events]:
    """The input, and its spikes with their ticks."""
    if request.truth is not None:
        raise InputError("trigger is given its spikes, so it has none to score. Leave out --truth.")
    given = open_events(request, partial(_bursting, p.units))
    spikes = given.events.copy()
    if (unit := spikes["unit"].max(initial=0, where=spikes["unit"] != UNSORTED)) >= p.units:
        raise InputError(
            f"{given.name} has a unit {unit}, and the trigger's {p.units} units end at "
            f"{p.units - 1}. Set units={unit + 1}, which may be up to 256, or number them from 0."
        )
    if (channel := spikes["channel"].max(initial=0)) >= _MOST_CHANNELS:
        raise InputError(f"{given.name} has a channel {channel}. Keep to {_MOST_CHANNELS - 1}.")
    spikes["sample"] = np.rint(spikes["time_s"] * TICK_HZ)
    return given, spikes


def _as_given(events: Events) -> Events:
    return events


class _Replay:
    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[TriggerParameters]:
        p = TriggerParameters(**request.settings)
        given, spikes = _open(request, p)
        if runner.runs_circuit:
            simulation = runner.start(Trigger(p), clock_hz=p.clock, watch=["idle"])
            found = simulated_events(simulation, p, spikes, partial(request.progress, "Replaying"))
        else:
            found = modelled_events(p, spikes)
        passed = found[found["kind"] == Kind.SPIKE]
        labels = {"channel": passed["channel"], "unit": passed["unit"]}
        events = make_events(time_s=passed["tick"] / TICK_HZ, sample=passed["tick"], **labels)
        triggers = TriggerPairs(TICK_HZ).take(found, _as_given)
        write_triggers(folder, triggers, withheld=False)

        findings = TriggerFindings(triggers, {"triggers": len(triggers)})
        units = np.unique(events["unit"])
        sections, warnings = [given.section()], []
        if request.report:
            trains = {f"unit {unit}": events["time_s"][events["unit"] == unit] for unit in units}
            sections += [*findings.sections(events, TICK_HZ), intervals_section(trains)]
        counted = events[events["unit"] < p.units]
        if len(np.unique(counted[["channel", "unit"]])) > len(np.unique(counted["unit"])):
            warnings.append(
                "A unit's number occurs on several channels, and its spikes are counted together. "
                "If they are different neurons, choose a channel with --pick, or use `loop`."
            )
        summary = {**findings.summary(), "input": given.summary()}
        return Outcome(p, given.name, events, 0, [], summary, sections, warnings)


def _emulation(request: Request) -> EmulatedBoard:
    p = TriggerParameters(**request.settings)
    if p.units > _MOST_EMULATED_UNITS:
        raise InputError(f"emulate has pins for {_MOST_EMULATED_UNITS} units. Lower units.")
    p = replace(p, clock_hz=p.clock)
    spikes = _open(request, p)[1]
    spikes = spikes[spikes["unit"] < p.units]  # an unsorted spike has no pin
    starts = np.ceil(spikes["sample"] * (p.clock / TICK_HZ)).astype(np.int64)
    levels = pulse_levels(starts, spikes["unit"], _EMULATED_PULSE_CLOCKS)
    bench = SerialBench(TriggerInstrument(p))
    return EmulatedBoard(bench, PinFeed("pins__spike", levels))


_HOSTED = Hosted[TriggerParameters](TriggerInstrument, _emulation, TriggerRecorder)

TRIGGER = Design[TriggerParameters](
    name="trigger",
    summary="Fires when a unit has a set number of spikes within a sliding window",
    parameters=TriggerParameters,
    circuit=Trigger,
    experiment=_Replay(),
    targets=_HOSTED.on(ICEBREAKER, ULX3S, TANG_NANO_9K),
    hosted=_HOSTED,
    properties=(FIRING_RULE, streams_hold(Trigger)),
    latency=lambda parameters: (
        f"`fired` rises {Trigger.LATENCY} clocks after the spike is taken, whatever the count. "
        f"On a board it is {TriggerInstrument.LATENCY} clocks from pin to pin."
    ),
    registers=TriggerParameters.registers,
    port_notes={
        **{k: v for k, v in CORE_PORT_NOTES.items() if not k.startswith("samples")},
        "now": "the time in microseconds; it may jump by up to 16 s while idle",
        "spikes__payload": "kind (0) in bits 63:56, unit 55:48, channel 47:32, microseconds 31:0",
        "events__payload": "as spikes__payload; each firing adds an event of kind 1 and one of 3",
        "fired": "high for a clock when that unit fires",
        "idle": "every event has been delivered, and time may jump",
    },
    goal=Goal("triggers"),
)

"""Loading templates into a replay or a board, once they are known to hold there."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

from ...host.events import Events
from ...host.link import Device
from ...host.recordings.digitize import Digitized
from ...host.recordings.synthetic import synthetic_recording
from ...host.sorted_spikes import from_events
from ...report.page import Section
from ...run import Goal, Outcome, Request, Run
from ...run.bench import Sort
from ...run.input import Input
from ...run.presets import Presets, channel_rows
from ...run.recording_input import RecordingInput, condition, open_input
from ...simulator.backends import Runner
from ...simulator.replay import Processor
from ...spec.errors import InputError
from ...spec.matcher import TEMPLATE_KEYS, MatcherParameters
from ...spec.registers import register_name
from ...spec.templates import BOUND, Templates
from ..shared.guarded import GuardedBench
from . import training
from .loading import ON_CHANNELS, for_a_board, for_every_unit, hold_to, name_units, templates_of
from .scale import at_gain, usual_gain

NO_TEMPLATES = (
    "the matcher has no templates. Make them with `rheobase train INPUT --spikes SORTING`, and "
    "give its matcher.toml with -c."
)

_DEMO = "They were trained on another draw of the built-in signal, with its known spikes."
_BUILT_IN_TO_LEARN = partial(synthetic_recording, seconds=30, seed=1)
_SWITCHES = ("unit_on", "enable")


class MatcherBench(GuardedBench[MatcherParameters]):
    goal = Goal("accuracy")
    presets = Presets((*TEMPLATE_KEYS, *_SWITCHES, ON_CHANNELS), BOUND)

    def latency(self, circuit: Any, parameters: MatcherParameters) -> str:
        p = parameters
        return (
            f"An event is due {p.delay_frames} frames ({p.delay_frames / p.rate_hz * 1e3:.2f} ms) "
            f"after its spike, and is offered within {p.frame_clocks} clocks of that frame. At "
            f"{p.clock / 1e6:g} MHz, up to {p.most_units} units fit."
        )

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[MatcherParameters]:
        if templates := templates_of(request):
            units = request.settings.get("units", MatcherParameters.units)
            settings = for_every_unit(request.settings, len(templates.units), units)
            return super().run(replace(request, settings=settings), runner, folder)
        if request.input is not None:
            raise InputError(NO_TEMPLATES)
        trained = self._trained(replace(request, seconds=None, registers={}), None)
        registers = {**trained.templates.stored(), **request.registers}
        outcome = super().run(replace(request, registers=registers), runner, folder)
        return replace(outcome, sections=[*outcome.sections, Section("Templates", [_DEMO])])

    def train(
        self, request: Request, sort: Sort | None, folder: Path
    ) -> Outcome[MatcherParameters]:
        if switches := [key for key in request.registers if key not in TEMPLATE_KEYS]:
            raise InputError(f"{switches[0]} is for a run. To leave channels out, give --pick.")
        trained = self._trained(replace(request, registers={}), sort)
        return training.write_results(trained, request.settings, folder)

    def _trained(self, request: Request, sort: Sort | None) -> training.Trained:
        recording, truth, notes = open_input(request, _BUILT_IN_TO_LEARN)
        p, channels = self.configure(request.settings, recording), len(recording.channels)
        signal = condition(recording, p.rate_hz, p.width, request, self.least_rate_hz)
        p, signal = self.matched(MatcherParameters.from_known(p.as_dict()), signal, request)
        if sort:
            sorting = sort(recording, signal)
        else:
            sorting = from_events("its known spikes", cast(Events, truth))
            room = f"Only the first {p.units} units are trained. -s units=N changes that."
            sorting = replace(sorting, notes=()).keeping(set(list(sorting.units)[: p.units]), room)
        fed = {"recording": recording, "signal": signal, "channels": channels, "notes": notes}
        given = RecordingInput(name=recording.name, columns=range(channels), **fed)
        return training.train_on(given, sorting, p, request)

    def matched(
        self, parameters: MatcherParameters, signal: Digitized, request: Request
    ) -> tuple[MatcherParameters, Digitized]:
        templates = Templates.read(request.registers)
        if request.gain is None:
            signal = at_gain(signal, templates.gain if templates else usual_gain(signal))
        return super().matched(parameters, signal, request)

    def preset(
        self, run: Run[MatcherParameters], processor: Processor, request: Request
    ) -> list[str]:
        p, templates = run.parameters, cast(Templates, templates_of(request))
        templates.check(p.as_dict())
        values, table = templates.registers(p, run.channels), p.matcher_registers()
        hold_to(templates, cast(RecordingInput, run.input), p, request.gain)
        given = for_every_unit(request.registers, len(templates.units), p.units)
        for name, owners in zip(_SWITCHES, (range(p.units), run.channels), strict=True):
            if any(register_name(key) == name for key in given):
                loaded = replace(table[name], default=values[name])
                values[name] = channel_rows(loaded, given, owners)
        for name, value in values.items():
            processor.write(name, value)
        return super().preset(run, processor, request)

    def device_registers(self, device: Device, request: Request, join: bool) -> Mapping[str, Any]:
        if not (templates := templates_of(request)):
            return request.registers
        return for_a_board(templates, device, self._built(device), request.registers, join)

    def device_input(self, device: Device, request: Request) -> Input:
        fed, templates = super().device_input(device, request), templates_of(request)
        if templates and isinstance(fed, RecordingInput):
            hold_to(templates, fed, self._built(device), request.gain)
        elif templates:
            name_units(templates, fed, range(device.identity.channels))
        return fed

    def _built(self, device: Device) -> MatcherParameters:
        return self.design.parameters.from_known(device.identity.parameters)

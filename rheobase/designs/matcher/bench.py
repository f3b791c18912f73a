"""Loading templates into a replay or a board, once they are known to hold there."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...host.events import Events
from ...host.link import Device
from ...host.recordings.digitize import Digitized
from ...host.recordings.synthetic import synthetic_recording
from ...host.sorted_spikes import from_events, name_on_channel
from ...report.page import Section
from ...run import Goal, Outcome, Request, Run
from ...run.bench import Sort
from ...run.input import Input
from ...run.presets import Presets, channel_rows
from ...run.recording_input import RecordingInput, condition, open_input
from ...simulator.backends import Runner
from ...simulator.replay import Processor
from ...spec.closed_loop import EACH_UNIT
from ...spec.errors import InputError
from ...spec.matcher import TEMPLATE_KEYS, MatcherParameters
from ...spec.reference import NO_GROUP
from ...spec.registers import in_write_order, register_name
from ...spec.signal import count_uv
from ...spec.templates import BOUND, SIZES, Templates
from ..shared.guarded import GuardedBench
from . import training
from .scale import at_gain, noise_of, usual_gain

NO_TEMPLATES = (
    "the matcher has no templates. Make them with `rheobase train INPUT --spikes SORTING`, and "
    "give its matcher.toml with -c."
)

_DEMO = "They were trained on another draw of the built-in signal, with its known spikes."
_BUILT_IN_TO_LEARN = partial(synthetic_recording, seconds=30, seed=1)
_SWITCHES = ("unit_on", "enable")
_SAME_RATE, _SAME_GAIN = 1e-3, 0.02
_NOISE_RATIO = 1.3  # past which the scale is in doubt


class MatcherBench(GuardedBench[MatcherParameters]):
    goal = Goal("accuracy")
    presets = Presets((*TEMPLATE_KEYS, *_SWITCHES), BOUND)

    def latency(self, circuit: Any, parameters: MatcherParameters) -> str:
        p = parameters
        return (
            f"An event is due {p.delay_frames} frames ({p.delay_frames / p.rate_hz * 1e3:.2f} ms) "
            f"after its spike, and is offered within {p.frame_clocks} clocks of that frame. At "
            f"{p.clock / 1e6:g} MHz, up to {p.most_units} units fit."
        )

    def run(self, request: Request, runner: Runner, folder: Path) -> Outcome[MatcherParameters]:
        if Templates.read(request.registers):
            return super().run(request, runner, folder)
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
        p, templates = run.parameters, cast(Templates, Templates.read(request.registers))
        values, table = templates.registers(p, run.channels), p.matcher_registers()
        _hold_to(templates, cast(RecordingInput, run.input), p, request)
        for name, owners in zip(_SWITCHES, (range(p.units), run.channels), strict=True):
            if any(register_name(key) == name for key in request.registers):
                loaded = replace(table[name], default=values[name])
                values[name] = channel_rows(loaded, request.registers, owners)
        for name, value in values.items():
            processor.write(name, value)
        return super().preset(run, processor, request)

    def device_registers(self, device: Device, request: Request) -> Mapping[str, Any]:
        """A board may have room for more than was trained."""
        given = request.registers
        if not (templates := Templates.read(given)):
            return given
        p = self.design.parameters.from_known(device.identity.parameters)
        if (rate_hz := float(given.get("rate_hz", p.rate_hz))) != p.rate_hz:
            raise InputError(
                f"the templates hold for a rate of {rate_hz:g} Hz, and the board samples at "
                f"{p.rate_hz:g} Hz. Train with -s rate_hz={p.rate_hz:g}, or build again."
            )
        step_uv = count_uv(p) if templates.unit == "µV" else None
        if step_uv and not math.isclose(templates.gain * step_uv, 1, rel_tol=_SAME_GAIN):
            raise InputError(
                f"the templates hold for a gain of {templates.gain:.5g} counts per µV, and the "
                f"board's amplifiers give {1 / step_uv:.5g}. Train with --gain {1 / step_uv:.5g}."
            )
        own = {key: value for key, value in given.items() if key not in (*TEMPLATE_KEYS, *SIZES)}
        trained = len(templates.units)
        own = {
            f"{key}[0:{trained}]"
            if key in (*EACH_UNIT, "unit_on") and _length(value) == trained > 1
            else key: value
            for key, value in own.items()
        }
        if isinstance(groups := own.get("group"), list) and len(groups) == len(templates.channels):
            placed = dict(zip(templates.columns(range(p.channels)).values(), groups, strict=True))
            own["group"] = [placed.get(channel, NO_GROUP) for channel in range(p.channels)]
        # In a joined run, half of a template must not fire.
        silent = {f"unit_on[0:{p.units}]": 0}
        return in_write_order(silent, templates.registers(p, range(p.channels)), own)

    def device_input(self, device: Device, request: Request) -> Input:
        fed, templates = super().device_input(device, request), Templates.read(request.registers)
        if templates and isinstance(fed, RecordingInput):
            _hold_to(
                templates,
                fed,
                self.design.parameters.from_known(device.identity.parameters),
                request,
            )
        elif templates:
            _renumber_truth(templates, fed, range(device.identity.channels))
        return fed


def _length(value: Any) -> int:
    return value.count(",") + 1 if isinstance(value, str) else np.size(value)


def _hold_to(
    templates: Templates, fed: RecordingInput, p: MatcherParameters, request: Request
) -> None:
    """Raise `InputError`, or leave a warning with `fed`, if the templates do not suit it."""
    recording = fed.recording
    rates = templates.rate_hz, p.rate_hz
    if not any(math.isclose(recording.rate_hz, each, rel_tol=_SAME_RATE) for each in rates):
        raise InputError(
            f"the templates were trained at a rate of {templates.rate_hz:g} Hz, and "
            f"{recording.name} has {recording.rate_hz:g} Hz. Train on a recording of that rate."
        )
    columns = [*templates.columns(recording.channels).values()]
    now, then = noise_of(fed.signal, p)[columns], np.array(templates.noise)
    ratio = np.median(now[both] / then[both]) if (both := (now > 0) & (then > 0)).any() else 1
    if not 1 / _NOISE_RATIO < ratio < _NOISE_RATIO:
        found = f"the noise is {ratio:.2g} times that of the templates' training"
        if request.gain and not math.isclose(request.gain, templates.gain, rel_tol=_SAME_GAIN):
            raise InputError(
                f"the templates hold for a gain of {templates.gain:.6g}, and at --gain "
                f"{request.gain:g} {found}. Leave --gain out, or train with it."
            )
        warning = (
            f"In {recording.name} {found}, so its gain may be another, and then the templates do "
            f"not hold. If so, give --gain {float(fed.signal.gain[0]) / ratio:.3g} or train again."
        )
        fed.recording = replace(recording, warnings=(*recording.warnings, warning))
    _renumber_truth(templates, fed, recording.channels)


def _renumber_truth(templates: Templates, fed: Input, channels: Any) -> None:
    """Known spikes name their units as the sorting did, and each counts on its largest channel."""
    if fed.truth is None:
        return
    column = templates.columns(channels)
    names, which = np.unique(fed.truth[["channel", "unit"]], return_inverse=True)
    units = {
        unit.ids: (n, channels[column[unit.channels[0]]])
        for n, unit in enumerate(templates.units)
        if unit.channels
    }
    found = [
        units.get(name_on_channel(c, u)) or units.get(str(u), (-1, 0)) for c, u in names.tolist()
    ]
    places = np.array(found).reshape(-1, 2)[which]
    truth = fed.truth.copy()
    truth["unit"], truth["channel"] = places.clip(0).T
    fed.truth = truth[places[:, 0] >= 0]
    if left_out := len(truth) - len(fed.truth):
        fed.notes = [
            *fed.notes,
            f"{left_out} known spikes are of units with no template, and are left out.",
        ]

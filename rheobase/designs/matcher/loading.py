"""Whether templates hold for a recording or a board, and what to write there."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...host.link import Device
from ...host.sorted_spikes import name_on_channel
from ...run import Request
from ...run.input import Input
from ...run.recording_input import RecordingInput
from ...spec.channels import MOST_CHANNELS
from ...spec.closed_loop import EACH_UNIT
from ...spec.errors import InputError
from ...spec.matcher import TEMPLATE_KEYS, MatcherParameters
from ...spec.ranges import numbers_in
from ...spec.reference import NO_GROUP
from ...spec.signal import count_uv
from ...spec.templates import SIZES, Templates
from .scale import noise_of

logger = logging.getLogger(__name__)

ON_CHANNELS = "on_channels"

_SAME_RATE, _SAME_GAIN = 1e-3, 0.02
_NOISE_RATIO = 1.3  # past which the scale is in doubt


def templates_of(request: Request) -> Templates | None:
    """On the channels that the user names, if any."""
    templates, named = Templates.read(request.registers), request.registers.get(ON_CHANNELS)
    if templates is None or named is None:
        return templates
    text = ",".join(map(str, named)) if isinstance(named, list | tuple | range) else str(named)
    numbers, count = numbers_in(text, MOST_CHANNELS), len(templates.channels)
    if numbers is None or not len(numbers) == len(set(numbers)) == count:
        raise InputError(
            f"{ON_CHANNELS} must name {count} channel(s), one for each that was trained, such as "
            f"0-{count - 1}. It is {named!r}."
        )
    return templates.moved(numbers)


def for_every_unit(settings: Mapping[str, Any], trained: int, units: int) -> dict[str, Any]:
    """With each list that is as long as the trained units filled up for a circuit with more."""
    filled = dict(settings)
    for key in settings.keys() & {*EACH_UNIT, "unit_on"}:
        value = settings[key]
        values = (
            value.strip("[] ").split(",") if isinstance(value, str) else np.ravel(value).tolist()
        )
        if 1 < len(values) == trained < units:
            filled[key] = (*values, *[values[-1] if key == "window_ms" else 0] * (units - trained))
    return filled


def for_a_board(
    templates: Templates, device: Device, p: MatcherParameters, given: Mapping[str, Any], join: bool
) -> dict[str, Any]:
    """The templates' registers, and then the rest that is `given`. Raises `InputError`."""
    skipped = (*TEMPLATE_KEYS, *SIZES, ON_CHANNELS)
    own = {key: value for key, value in given.items() if key not in skipped}
    own = for_every_unit(own, len(templates.units), p.units)
    timing = {key: own[key] for key in ("after_ms", "contest_ms") if key in own}
    templates.check(p.as_dict() | p.convert(timing))
    registers, columns = (
        templates.registers(p, range(p.channels)),
        templates.columns(range(p.channels)),
    )
    if isinstance(groups := own.get("group"), list) and len(groups) == len(columns):
        placed = dict(zip(columns.values(), groups, strict=True))
        own["group"] = [placed.get(channel, NO_GROUP) for channel in range(p.channels)]
    if join:
        if device.read("templates_crc") != templates.crc:
            raise InputError(
                "the run under way has other templates, so its units' numbers would come to mean "
                "other neurons. Give its own file or none, or leave out --join."
            )
        return own
    _check_gain(templates, count_uv(p))
    if ON_CHANNELS not in given and [*columns] != [*range(p.channels)]:
        logger.warning(
            "The templates listen on the board's channel(s) %s. If they were trained on others, "
            "name those, as with -s %s=4-7.",
            ", ".join(map(str, columns.values())),
            ON_CHANNELS,
        )
    for note in _names(templates):
        logger.info("%s", note)
    return {key: value for key, value in registers.items() if key not in own} | own


def _check_gain(templates: Templates, step_uv: float | None) -> None:
    if not step_uv or math.isclose(templates.gain * step_uv, 1, rel_tol=_SAME_GAIN):
        return
    if templates.unit == "µV":
        raise InputError(
            f"the templates hold for a gain of {templates.gain:.5g} counts per µV, and the "
            f"board's amplifiers give {1 / step_uv:.5g}. Train with --gain {1 / step_uv:.5g}."
        )
    logger.warning(
        "The templates were trained at a gain of %.5g on samples with no unit. They hold only if "
        "that made the board's counts, of %.4g µV. For samples in µV, train with --gain %.5g.",
        templates.gain,
        step_uv,
        1 / step_uv,
    )


def hold_to(
    templates: Templates, fed: RecordingInput, p: MatcherParameters, gain: float | None
) -> None:
    """Raise `InputError`, or leave warnings with `fed`, if the templates do not suit it.

    `gain` is the user's.
    """
    recording, warnings = fed.recording, []
    rates = templates.rate_hz, p.rate_hz
    if not any(math.isclose(recording.rate_hz, each, rel_tol=_SAME_RATE) for each in rates):
        raise InputError(
            f"the templates were trained at a rate of {templates.rate_hz:g} Hz, and "
            f"{recording.name} has {recording.rate_hz:g} Hz. Train on a recording of that rate."
        )
    columns = [*templates.columns(recording.channels).values()]
    if not set(templates.channels) <= set(recording.channels):
        played = recording.labels(recording.channels)
        fed.notes = [
            *fed.notes,
            f"The templates were trained on channels of other numbers, and were put on {played} "
            f"in order. On a board, name its channels with -s {ON_CHANNELS}.",
        ]
    now, then = noise_of(fed.signal, p)[columns], np.array(templates.noise)
    ratio = np.median(now[both] / then[both]) if (both := (now > 0) & (then > 0)).any() else 1
    if not 1 / _NOISE_RATIO < ratio < _NOISE_RATIO:
        found = f"the noise is {ratio:.2g} times that of the templates' training"
        if gain and not math.isclose(gain, templates.gain, rel_tol=_SAME_GAIN):
            raise InputError(
                f"the templates hold for a gain of {templates.gain:.6g}, and at --gain {gain:g} "
                f"{found}. Leave --gain out, or train with it."
            )
        warnings.append(
            f"In {recording.name} {found}, so its gain may be another, and then the templates do "
            f"not hold. If so, give --gain {float(fed.signal.gain[0]) / ratio:.3g} or train again."
        )
    elif (odd := both & (np.maximum(now, then) > _NOISE_RATIO**2 * np.minimum(now, then))).any():
        named = recording.labels([recording.channels[columns[n]] for n in np.flatnonzero(odd)])
        warnings.append(
            f"The noise on channel {named} is far from that of the training, so the units on it "
            "may give false events. Check the electrode, and train again."
        )
    fed.recording = replace(recording, warnings=(*recording.warnings, *warnings))
    name_units(templates, fed, recording.channels)


def _names(templates: Templates) -> list[str]:
    pairs = [f"{n} is {u.ids}" for n, u in enumerate(templates.units) if u.ids != str(n)]
    return (
        [f"Units have other numbers here than in the sorting: {', '.join(pairs)}."] if pairs else []
    )


def name_units(templates: Templates, fed: Input, channels: Sequence[int]) -> None:
    """Known spikes name their units as the sorting did, and each counts on its largest channel."""
    fed.notes = [*fed.notes, *_names(templates)]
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

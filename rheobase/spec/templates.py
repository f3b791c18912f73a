"""A set of trained units, as `matcher.toml` stores them and as a matcher's registers take them."""

import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from .errors import InputError
from .matcher import TEMPLATE_KEYS, MatcherParameters

VERSION = 1

_FITTED = ("rate_hz", "width", "after_ms", "contest_ms", "reference")
BOUND = (*_FITTED, "group")
"""Parameters for which alone the templates hold."""
SIZES = ("channels", "units", "sites", "taps", "rivals")
"""Parameters that a circuit may have larger."""

_FAINT_SIGMAS = 0.27  # a third of the mean size of noise
_HEADING = "# Trained units. Give this file to `matcher` or `matcher-loop` with -c.\n"
_TRAIN_AGAIN = "Use the file as `rheobase train` wrote it."


@dataclass(frozen=True, kw_only=True)
class Unit:
    """One template. Its score is (Σ weights·samples >> SCORE_SHIFT) − bias, from 0 to UNKNOWN.

    ids
        Its name in the sorting.
    found, trusted
        It has a template, and so gives events; and it is fit to stimulate on.
    rate_hz, score
        The rate and the mean score of its events in training.
    channels
        By the recording's numbers, the largest first.
    rivals
        The units that it must outscore.
    weights
        A row for each of `channels`, with the oldest sample first.
    """

    ids: str
    found: bool = False
    trusted: bool = False
    rate_hz: float = 0
    score: int = 0
    bias: int = 0
    ceiling: int = 0
    channels: Sequence[int] = ()
    rivals: Sequence[int] = ()
    weights: Sequence[Sequence[int]] = ()


@dataclass(frozen=True, kw_only=True)
class Templates:
    """The units, by their numbers in the hardware, and the signal that they were trained on.

    rate_hz
        The recording's, which may have been resampled for the circuit.
    gain, unit
        Counts for each `unit` of the recording, which is empty if it is not known.
    channels, noise
        The recording's channel numbers, and each one's `FrontModel` noise σ in counts.
    artefact
        A filtered sample past this is no part of a spike.
    settings
        Parameters of the training, as `key=value`, for which alone the weights hold.
    """

    units: Sequence[Unit]
    rate_hz: float
    gain: float
    unit: str
    channels: Sequence[int]
    noise: Sequence[float]
    artefact: int
    settings: Sequence[str] = ()

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self | None:
        """From a configuration's keys, or None if it has none of ours. Raises `InputError`."""
        if not stored.keys() & set(TEMPLATE_KEYS):
            return None
        if isinstance(version := stored.get("templates_version"), int) and version > VERSION:
            raise InputError(
                f"the templates are of version {version!r}, and this release reads {VERSION}. "
                "Upgrade Rheobase."
            )
        if missing := [key for key in TEMPLATE_KEYS if key not in stored]:
            raise InputError(f"the templates lack {', '.join(missing)}. {_TRAIN_AGAIN}")

        def get(key: str, kind: Any, depth: int) -> Any:
            if not _nests(stored[key], kind, depth):
                raise InputError(f"the templates' {key} is damaged. {_TRAIN_AGAIN}")
            return stored[key]

        get("templates_version", int, 0)
        columns = {name: get(f"unit_{name}", *form) for name, form in _UNIT_FORMS.items()}
        rows = zip(*columns.values(), strict=False)
        result = cls(
            units=[Unit(**dict(zip(columns, row, strict=True))) for row in rows],
            **{name: get(key, *form) for name, (key, *form) in _SIGNAL_FORMS.items()},
        )
        if len({len(each) for each in columns.values()}) > 1 or not result._is_whole():
            raise InputError(f"the templates' lists do not agree with each other. {_TRAIN_AGAIN}")
        return result

    def stored(self) -> dict[str, Any]:
        """The keys that `read` takes."""
        entries: dict[str, Any] = {"templates_version": VERSION}
        entries |= {key: getattr(self, name) for name, (key, *_) in _SIGNAL_FORMS.items()}
        entries |= {
            f"unit_{f.name}": [getattr(u, f.name) for u in self.units] for f in fields(Unit)
        }
        return json.loads(_toml(entries))

    def as_toml(self, parameters: MatcherParameters, also: Iterable[str] = ()) -> str:
        """A configuration with these templates, the parameters that they need, and `also` those."""
        values = parameters.as_dict()
        entries = {
            key: values[key] for key in (*BOUND, *SIZES, *also) if values.get(key) is not None
        }
        entries |= self.stored()
        rows = "".join(f"    {_toml(each)},\n" for each in entries.pop("unit_weights"))
        lines = "".join(f"{key} = {_toml(value)}\n" for key, value in entries.items())
        return f"{_HEADING}{lines}unit_weights = [\n{rows}]\n"

    @property
    def crc(self) -> int:
        return zlib.crc32(_toml([astuple(each) for each in self.units]).encode())

    def trained_with(self, parameters: MatcherParameters) -> Self:
        values = parameters.as_dict()
        return replace(self, settings=[f"{key}={values[key]}" for key in _FITTED])

    def check(self, parameters: Mapping[str, Any]) -> None:
        """Raise `InputError` unless the weights hold for a circuit with these."""
        pairs = (each.partition("=") for each in self.settings)
        trained = MatcherParameters.convert({key: value for key, _, value in pairs})
        for key, value in trained.items():
            if parameters[key] != value:
                raise InputError(
                    f"the templates hold only for {key}={value}, and the circuit has "
                    f"{parameters[key]}. Give it theirs, or train with -s {key}={parameters[key]}."
                )

    def moved(self, channels: Sequence[int]) -> Self:
        """The same, as if the recording's channels had had these numbers."""
        new = dict(zip(self.channels, channels, strict=True))
        units = [replace(each, channels=[new[c] for c in each.channels]) for each in self.units]
        return replace(self, units=units, channels=list(channels))

    def columns(self, channels: Sequence[int]) -> dict[int, int]:
        """Where each trained channel is among these: by its number, or else by its place."""
        if set(self.channels) <= set(channels):
            return {each: channels.index(each) for each in self.channels}
        if len(channels) != len(self.channels):
            absent = min(set(self.channels) - set(channels))
            raise InputError(
                f"the templates were trained on {len(self.channels)} channel(s), and their channel "
                f"{absent} is not among the {len(channels)} here. Give the channels of the "
                "training, or train on these."
            )
        return {each: place for place, each in enumerate(self.channels)}

    def registers(self, p: MatcherParameters, channels: Sequence[int]) -> dict[str, Any]:
        """Values for the registers of a matcher whose channels have these numbers.

        Write them in order: `unit_on` is last. Raises `InputError` if the circuit is too small.
        """
        for name, needed in self.sizes().items():
            if needed > getattr(p, name):
                raise InputError(
                    f"the templates need {name}={needed}, and the circuit has {getattr(p, name)}. "
                    f"Build it with more, or train with fewer."
                )
        column, faint = self.columns(channels), np.zeros(p.channels, np.int64)
        faint[[*column.values()]] = _FAINT_SIGMAS * np.array(self.noise)
        weights = np.zeros((p.units, p.sites, p.taps), np.int64)
        sites = np.zeros((p.units, p.sites), np.int64)
        rivals = np.arange(p.units).repeat(p.rivals).reshape(p.units, -1)  # none loses to itself
        for number, unit in enumerate(self.units):
            rivals[number, : len(unit.rivals)] = unit.rivals
            for site, (channel, row) in enumerate(zip(unit.channels, unit.weights, strict=True)):
                sites[number, site if site else slice(None)] = column[channel]
                weights[number, site, p.taps - len(row) :] = row

        def each(name: str) -> list[Any]:
            return [getattr(unit, name) + 0 for unit in self.units] + [0] * (
                p.units - len(self.units)
            )

        return {
            "weights": weights.ravel().tolist(),
            "site_channels": sites.ravel().tolist(),
            "rival_units": rivals.ravel().tolist(),
            "bias": each("bias"),
            "ceiling": each("ceiling"),
            "trained_score": each("score"),
            "trained_hz": each("rate_hz"),
            "trusted": each("trusted"),
            "enable": np.isin(range(p.channels), [*column.values()]).astype(int).tolist(),
            **({"faint": faint.tolist()} if p.stuck_frames else {}),
            "largest": self.artefact,
            "templates_crc": self.crc,
            "unit_on": each("found"),
        }

    def sizes(self) -> dict[str, int]:
        """The least parameters that hold them."""
        return {
            "units": len(self.units),
            "sites": max(len(each.channels) for each in self.units),
            "taps": max((len(row) for each in self.units for row in each.weights), default=0),
            "rivals": max(len(each.rivals) for each in self.units),
        }

    def _is_whole(self) -> bool:
        return (
            bool(self.units and self.gain and self.rate_hz > 0)
            and len(self.noise) == len(set(self.channels)) == len(self.channels)
            and all(
                len(each.weights) == len(each.channels)
                and len({*map(len, each.weights)}) <= 1
                and set(each.channels) <= set(self.channels)
                and set(each.rivals) <= set(range(len(self.units)))
                for each in self.units
            )
        )


# The type of each stored value, and how deep in lists it lies.
_NUMBER = int | float
_SIGNAL_FORMS: dict[str, tuple[str, Any, int]] = {
    "rate_hz": ("trained_rate_hz", _NUMBER, 0),
    "gain": ("trained_gain", _NUMBER, 0),
    "unit": ("trained_in", str, 0),
    "channels": ("trained_channels", int, 1),
    "noise": ("trained_noise", _NUMBER, 1),
    "artefact": ("artefact", int, 0),
    "settings": ("trained_with", str, 1),
}
_UNIT_FORMS: dict[str, tuple[Any, int]] = {
    "ids": (str, 1),
    **dict.fromkeys(("found", "trusted"), (int, 1)),
    "rate_hz": (_NUMBER, 1),
    **dict.fromkeys(("score", "bias", "ceiling"), (int, 1)),
    **dict.fromkeys(("channels", "rivals"), (int, 2)),
    "weights": (int, 3),
}


def _nests(value: Any, kind: Any, depth: int) -> bool:
    if depth:
        return isinstance(value, list) and all(_nests(each, kind, depth - 1) for each in value)
    return isinstance(value, kind) and (kind is str or abs(value) < 2**53)


def _toml(value: Any) -> str:
    """JSON's values are TOML's, but for one control character, and keep a list on one line."""
    text = json.dumps(
        value, ensure_ascii=False, allow_nan=False, default=lambda each: each.tolist()
    )
    return text.replace("\x7f", "\\u007f")

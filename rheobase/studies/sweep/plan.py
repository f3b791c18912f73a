"""What a sweep will run: its points and its inputs."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...host.grid import MOST_POINTS, parse_values
from ...spec.errors import InputError, look_up
from ...spec.parameters import Parameters, Setting

MOST_RUNS = 200_000

Axes = dict[str, list[Any]]


@dataclass(frozen=True)
class Input:
    """A recording or an event table, and its known spikes. No `path` is the built-in signal."""

    name: str
    path: Path | None = None
    truth: Path | None = None


def find_axes(
    record: type[Parameters], settings: Mapping[str, Any], grid: Mapping[str, Any]
) -> Axes:
    """The checked values of `grid`, and of each setting that has several where one belongs."""
    known = {each.name: each for each in record.settings()}
    wanted = {
        key: value
        for key, value in settings.items()
        if key in known and _is_several(value) and not _is_one_value(known[key], value)
    }
    axes = {}
    for key, values in {**wanted, **grid}.items():
        if isinstance(values, str):
            values = parse_values(values)
        listed = (
            list(itertools.islice(values, MOST_POINTS + 1))
            if isinstance(values, Iterable)
            else [values]
        )
        if not listed:
            raise InputError(f"the grid has no value for {key}. Give one or more.")
        _check_size([*map(len, axes.values()), len(listed)])
        axes[key] = list(dict.fromkeys(map(look_up("parameter", key, known).convert, listed)))
    return axes


def points_of(axes: Axes) -> list[dict[str, Any]]:
    """Every combination. The last axis changes fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def find_inputs(paths: Sequence[Path], truth: Path | None, points: int) -> list[Input]:
    """Each path once, with `truth` or else with the NAME.truth.csv that is beside it."""
    if truth is not None and len(paths) != 1:
        raise InputError(
            "--truth belongs to one INPUT. With several, put the known spikes of NAME.wav beside "
            "it as NAME.truth.csv."
        )
    if points * len(paths) > MOST_RUNS:
        raise InputError(
            f"{points} points on {len(paths)} inputs are more than {MOST_RUNS} runs. "
            "Use a coarser grid."
        )
    found = {}
    for path in paths:
        whole = path.absolute()  # a worker may have another working folder
        beside = whole.parent / f"{whole.stem}.truth.csv"
        known = truth.absolute() if truth else beside if beside.is_file() else None
        found.setdefault(whole, Input(str(path), whole, known))
    truths = {each.truth for each in found.values() if each.truth != each.path}  # as from data/*
    inputs = [each for each in found.values() if each.path not in truths]
    return inputs or [Input("the built-in signal")]


def _is_several(value: Any) -> bool:
    if isinstance(value, str):
        return "," in value or ":" in value
    return isinstance(value, Iterable)


def _is_one_value(setting: Setting, value: Any) -> bool:
    try:
        setting.convert(value)
    except InputError:
        return False
    return True


def _check_size(lengths: Sequence[int]) -> None:
    if math.prod(lengths) > MOST_POINTS:
        raise InputError(f"the grid has more than {MOST_POINTS} points. Try fewer values.")

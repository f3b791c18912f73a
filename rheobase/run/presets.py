"""Registers that `sim` takes as `record` does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..spec.channels import MOST_CHANNELS
from ..spec.registers import Register, locate, register_name


@dataclass(frozen=True)
class Presets:
    """The `registers` that no parameter sets, and that `sim` therefore takes as `record` does.

    It also takes single elements, as `count[3]`, of the parameters that are `lists`.
    A file of them holds only for the values that it gives to the parameters in `layout`.
    """

    registers: Sequence[str] = ()
    layout: Sequence[str] = ()
    lists: Sequence[str] = ()

    def takes(self, key: str) -> bool:
        name = register_name(key)
        return name in self.registers or (name in self.lists and name != key)


def channel_rows(
    register: Register, settings: Mapping[str, Any], channels: Sequence[int]
) -> NDArray:
    """A row for each of `channels`. An index counts by their numbers, which may have gaps."""
    row = register.words // len(channels)
    every = replace(register, count=row * max(MOST_CHANNELS, max(channels) + 1))
    words = np.zeros((every.words // row, row), np.int32)
    defaults = register.encode_each(register.name, register.default, register.words)
    words[list(channels)] = np.reshape(defaults, (-1, row))
    for key, value in settings.items():
        if key == register.name:
            given = register.encode_each(key, value, register.words)
            words[list(channels)] = np.reshape(given, (-1, row))
        elif register_name(key) == register.name:
            span = locate({register.name: every}, key)[1]
            words.flat[span.start : span.stop] = register.encode_each(key, value, len(span))
    return words[list(channels)] * register.step

"""Starting a sorter's replay from saved clusters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.clusters import LAYOUT, Clusters
from ...host.recordings import Recording
from ...simulator.sorter import SorterProcessor
from ...spec.channels import MOST_CHANNELS
from ...spec.errors import InputError
from ...spec.registers import Register, locate, register_name
from ...spec.sorter import SorterParameters
from ..design import Presets, Request

CLUSTER_PRESETS = Presets(("frozen", "sizes", "means"), LAYOUT)


def preset_clusters(
    p: SorterParameters, processor: SorterProcessor, request: Request, recording: Recording
) -> list[str]:
    """Loads the clusters that the request gives to the recording's channels. Gives warnings."""
    table = p.registers()
    if "means" not in table:
        raise InputError(
            f"{min(request.registers)} needs a sorter, and sort is off. Leave one out."
        )
    frozen, sizes, means = (
        channel_rows(table[name], request.registers, recording.channels)
        for name in CLUSTER_PRESETS.registers
    )
    clusters = Clusters(sizes.astype(np.int64), means.reshape(p.channels, p.units, p.features))
    processor.load(clusters, frozen[:, 0] != 0)
    if not sizes.any():
        return ["None of the channels that were played was given a cluster. Check -c and --pick."]
    if request.gain is None:
        return [
            "Saved means hold only at the gain that they were learned at, and this run fitted its "
            "own. Unless the input is the same, give both runs the same --gain."
        ]
    return []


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

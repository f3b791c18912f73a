"""Letting `sim` rehearse a loop with the settings that `record` will be given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...host.recordings import Recording
from ...spec.loop import EACH_UNIT, LoopParameters
from ...spec.registers import locate, register_name
from ...spec.stimulus import SHAPE
from ..sampled import for_recording
from ..sorter.presets import CLUSTER_PRESETS, channel_rows

LOOP_PRESETS = replace(
    CLUSTER_PRESETS, registers=(*CLUSTER_PRESETS.registers, "armed"), lists=(*EACH_UNIT, *SHAPE)
)


def with_elements(
    elements: Mapping[str, Any], settings: Mapping[str, Any], recording: Recording
) -> LoopParameters:
    """The parameters for a recording, with settings such as `count[25]=3` laid over their lists."""
    p = for_recording(LoopParameters, settings, recording)
    table, lists = p.loop_registers(), {}
    for name in {register_name(key) for key in elements} & set(EACH_UNIT):
        lists[name] = channel_rows(table[name], elements, recording.channels).ravel().tolist()
    for key, value in elements.items():
        if (name := register_name(key)) in SHAPE:
            register, span = locate({name: table[name]}, key)
            values = lists.setdefault(name, list(p.each_output(name)))
            pattern = register.pattern(key, value, len(span))
            values[span.start : span.stop] = pattern * (len(span) // len(pattern))
    return replace(p, **lists)

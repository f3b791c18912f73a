"""A SpikeInterface sorting. It is known by its methods, so that package is not imported here."""

from typing import Any

import numpy as np

from ...spec.errors import InputError
from ..recordings import Recording
from .sorting import Sorting, check_rate

_NAME = "the SpikeInterface sorting"


def is_sorting(candidate: object) -> bool:
    return hasattr(candidate, "get_unit_spike_train") and hasattr(candidate, "get_unit_ids")


def read_extractor(extractor: Any, recording: Recording, name: str = _NAME) -> Sorting:
    """Its `quality` property, which `read_phy` gives it, counts as the curation."""
    check_rate(name, float(extractor.get_sampling_frequency()), recording)
    if (segments := extractor.get_num_segments()) != 1:
        raise InputError(
            f"{name} has {segments} segments. Choose one with select_segment_sorting, or join them "
            "with concatenate_sortings, and do the same to the recording."
        )
    ids = list(extractor.get_unit_ids())
    order = sorted(ids, key=lambda each: int(each)) if all(str(e).isdecimal() for e in ids) else ids
    trains = {str(e): recording.times(np.sort(extractor.get_unit_spike_train(e))) for e in order}
    sorting, quality = Sorting(name, trains), extractor.get_property("quality")
    if quality is None or not all(isinstance(each, str) for each in quality):
        return sorting
    return sorting.curated(dict(zip(map(str, ids), quality, strict=True)), "its quality property")

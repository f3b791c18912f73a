"""A recording, as the channels of a chip take it."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...spec.errors import InputError
from ..recording_input import condition, open_input
from ..replay import RecordingBench
from ..request import Request

logger = logging.getLogger(__name__)


def chip_frames(
    bench: RecordingBench[Any], parameters: Any, channels: int, request: Request
) -> NDArray[np.int64]:
    """Time by channel. A recording with fewer channels than the chip is repeated across them."""
    wanted = bench.sample_format(parameters)
    request = replace(request, settings={"rate_hz": wanted.rate_hz, "channels": channels})
    recording = open_input(request, bench.built_in)[0]
    if (count := len(recording.channels)) > channels:
        raise InputError(
            f"{recording.name} has {count} channels, and the chip {channels}. Choose among them, "
            f"as with --pick 0-{channels - 1}."
        )
    if request.input is not None and count < channels:
        logger.warning(
            "The %d channel(s) of %s are repeated across %d.", count, recording.name, channels
        )
    signal = condition(recording, wanted.rate_hz, wanted.bits, request, wanted.least_rate_hz)
    for warning in (*recording.warnings, *signal.warnings()):
        logger.warning("%s", warning)
    return signal.read(0, signal.recording.frames)[:, np.arange(channels) % count]

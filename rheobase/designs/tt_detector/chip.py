"""What `tt-detector` tells Tiny Tapeout of itself."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...flow.chip import Chip
from ...gateware.tt_detector import TTDetector
from ...model.tt_detector_vector import settings_vector
from ...run import Request
from ...spec import tt_detector as spec
from .gates import exercise_gates, replay_on_gates

_MOST_CHANNELS = {"tt-sky130": {"1x1": 4, "1x2": 8}, "tt-ihp": {"1x1": 2, "1x2": 7, "2x2": 8}}


def chip(p: spec.TTDetectorParameters, frames: Callable[[Request], NDArray[np.int64]]) -> Chip:
    addressing = {
        **{f"uio[{spec.CHANNEL_PIN + bit}]": f"channel bit {bit} (output)" for bit in range(3)},
        f"uio[{spec.SLOT_PIN}]": "slot clock: falls as the channel changes (output)",
    }
    return Chip(
        parameters=p,
        tile=partial(TTDetector, p),
        description="Finds neural spikes with an energy operator and an adaptive threshold",
        clock_hz=p.clock_hz,
        channels=p.channels,
        tiles={
            process: next(tiles for tiles, most in sizes.items() if p.channels <= most)
            for process, sizes in _MOST_CHANNELS.items()
        },
        pinout={
            **{f"ui[{bit}]": f"sample bit {bit}" for bit in range(spec.SAMPLE_BITS)},
            **{f"uo[{bit}]": f"time stamp bit {bit}" for bit in range(spec.STAMP_BITS)},
            "uo[7]": "spike",
            "uio[0]": "SPI SCLK (input)",
            "uio[1]": "SPI MOSI (input)",
            "uio[2]": "SPI CS_n (input)",
            "uio[3]": "sign of the filtered signal (output)",
            **(addressing if p.channels > 1 else {}),
        },
        template=Path(__file__).with_name("project"),
        values=lambda: {"vector": settings_vector(p)},
        replay=partial(replay_on_gates, p),
        exercise=lambda gates, request: exercise_gates(p, gates, frames(request)),
    )

"""The spike train that `pll` is given."""

from dataclasses import replace

import numpy as np

from ...host.events import Events, make_events
from ...host.spike_trains import periodic_train
from ...run import Request
from ...run.event_input import EventInput, open_events
from ...spec.errors import InputError
from ...spec.pll import PllParameters

_BUILT_IN_PLACES = ((0.46,), (0.25, 0.7))  # of one tone and of two, along the bank


def open_train(request: Request, p: PllParameters, windows: int) -> tuple[EventInput, list[str]]:
    """The input, and the warnings on it."""

    def built_in() -> Events:
        seconds = request.seconds or windows * replace(p, window_s=None).window_ticks / p.tick_hz
        trains = [
            periodic_train(
                np.random.default_rng(seed),
                p.low_hz + place * (p.high_hz - p.low_hz),
                seconds,
                0.02,
            )
            for seed, place in enumerate(_BUILT_IN_PLACES[p.tones - 1])
        ]
        return make_events(time_s=np.concatenate(trains))

    if request.truth is not None:
        raise InputError("pll finds frequencies, not spikes, so --truth does not apply. Drop it.")
    source = open_events(request, built_in)
    if source.seconds * p.tick_hz > 2**53:
        raise InputError(f"{source.name} runs to {source.seconds:g} s. Are its times in seconds?")
    sources = len(np.unique(source.events[["channel", "unit"]]))
    mixed = f"The spikes of {sources} sources were read as one train. --pick chooses channels."
    return source, ([mixed] if sources > p.tones else [])

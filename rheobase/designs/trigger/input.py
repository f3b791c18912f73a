"""The spikes that `trigger` is given."""

from functools import partial

import numpy as np

from ...host.events import Events, make_events
from ...run import Request
from ...run.event_input import EventInput, open_events
from ...spec.errors import InputError
from ...spec.link import UNSORTED
from ...spec.trigger import TICK_HZ, TriggerParameters

_MOST_CHANNELS = 2**16


def _bursting(units: int) -> Events:
    """Three seconds in which each unit fires at about 10 Hz, and now and then bursts."""
    random, trains = np.random.default_rng(0), []
    for unit in range(units):
        bursting = random.random(200) < 0.4
        times = np.cumsum(0.002 + random.exponential(np.where(bursting, 0.005, 0.15)))
        trains.append(make_events(time_s=times[times < 3].round(6), unit=unit))
    return np.concatenate(trains)


def open_spikes(request: Request, p: TriggerParameters) -> tuple[EventInput, Events]:
    """The input, and its spikes with their ticks."""
    if request.truth is not None:
        raise InputError("trigger is given its spikes, so it has none to score. Leave out --truth.")
    given = open_events(request, partial(_bursting, p.units))
    spikes = given.events.copy()
    if (unit := spikes["unit"].max(initial=0, where=spikes["unit"] != UNSORTED)) >= p.units:
        raise InputError(
            f"{given.name} has a unit {unit}, and the trigger's {p.units} units end at "
            f"{p.units - 1}. Set units={unit + 1}, which may be up to 256, or number them from 0."
        )
    if (channel := spikes["channel"].max(initial=0)) >= _MOST_CHANNELS:
        raise InputError(f"{given.name} has a channel {channel}. Keep to {_MOST_CHANNELS - 1}.")
    spikes["sample"] = np.rint(spikes["time_s"] * TICK_HZ)
    return given, spikes

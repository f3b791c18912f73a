"""`trigger` in a chip's wrapper."""

import math
from typing import Any

import numpy as np

from ...gateware.trigger.tile import TriggerTile
from ...host.chip.checks import Checker
from ...host.chip.driver import LEVEL_CLOCKS, Steps
from ...host.events import Events, make_events
from ...run import Request
from ...run.chip import Wrapped
from ...run.chip.trials import Trial
from ...simulator.pulses import pulse_levels
from ...spec.chip_port import FRAME_CLOCKS
from ...spec.link import TIME_BITS, Kind
from ...spec.trigger import TICK_HZ
from .input import open_spikes
from .playback import modelled_events

_SPIKE_FRAMES = 4  # of SPI, between the trial's spikes: each may give three events
_SLACK_CLOCKS = 32  # from an edge on the pin to the stamp of its pulse, at most


class WrappedTrigger(Wrapped):
    HOW_TO_FEED = (
        "Each rising edge of a bit of `spike` is a spike of that unit. Keep each level for two "
        "clocks or more. When `count` of them fall within `window_ms`, its bit of `pulse` rises "
        "for `pulse_us`, as built. If the clock stops in a pulse, the pin stays high."
    )

    def defaults(self) -> dict[str, Any]:
        return super().defaults() | {"stamp_bits": TIME_BITS}

    @property
    def tick_hz(self) -> float:
        return TICK_HZ

    def tile(self) -> TriggerTile:
        return TriggerTile(self.p)

    def workload(self, driver: Checker, request: Request) -> Steps[None]:
        given, spikes = open_spikes(request, self.p)
        spikes = spikes[spikes["unit"] < self.p.units]  # an unsorted spike has no pin
        return driver.send_levels(
            "spike", self._levels(spikes), round(given.seconds * self.p.clock)
        )

    def own_trials(self) -> list[Trial]:
        """Each unit in turn gets the spikes that may fire it, and one more."""
        p, tick_clocks = self.p, self.p.clock / TICK_HZ
        units = np.repeat(range(p.units), np.add(p.rule.counts, 1))
        apart = math.ceil(_SPIKE_FRAMES * FRAME_CLOCKS / tick_clocks)
        spikes = make_events(sample=apart * np.arange(1, len(units) + 1), unit=units)
        events = modelled_events(p, spikes)
        end = round(apart * (len(units) + 1) * tick_clocks)
        # It is armed first, so that the spikes' times count from the start of the run.
        steps = [*reversed(self.start), ("play_levels", "spike", self._levels(spikes), end)]
        steps.append(("fetch_all",))
        for unit in range(p.units):
            fired = events["tick"][(events["kind"] == Kind.STIMULUS) & (events["unit"] == unit)]
            steps.append(("expect_rises", "pulse", unit, min(len(fired), 1), len(fired)))
        steps.append(("expect_events", events.tolist(), 0, math.ceil(_SLACK_CLOCKS / tick_clocks)))
        return [Trial("gives the events of its model", steps)]

    def _levels(self, spikes: Events) -> list[list[int]]:
        starts = np.ceil(spikes["sample"] * (self.p.clock / TICK_HZ))
        clocks, levels = pulse_levels(starts, spikes["unit"], LEVEL_CLOCKS)
        return [*map(list, zip(clocks.tolist(), levels.tolist(), strict=True))]

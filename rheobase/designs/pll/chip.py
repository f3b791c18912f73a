"""`pll` in a chip's wrapper."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...gateware.pll.tile import PllTile
from ...host.chip.checks import Checker
from ...host.chip.driver import Steps
from ...run import Request
from ...run.chip import Wrapped
from ...run.chip.trials import START, Trial
from ...simulator.backends import BACKENDS, Runner
from ...simulator.pulses import pulse_levels
from ...spec.chip_port import FRAME_CLOCKS
from ...spec.errors import InputError
from ...spec.link import TIME_BITS
from ...spec.pll import LEAST_WINDOW_TICKS
from .input import open_train
from .playback import play, to_ticks

_HEADROOM = 4  # of the events that SPI can read, over the spikes of the highest tones
_PULSE_CLOCKS = 2
_HEAD_START_CLOCKS = 10  # by which a pulse would be late, since the run starts in SPI's pause


class WrappedPll(Wrapped):
    CLOCKS_HZ = (1_000_000, 2_000_000, 5_000_000, *Wrapped.CLOCKS_HZ)
    HOW_TO_FEED = (
        "Each rising edge of `pulse` is a spike. Keep each level for two clocks or more. A reading "
        "is an event of kind 2. Its channel is the frequency, in steps of a tick's rate over "
        "3 × 2²⁰, and its unit is 0 for a tone, or 16 for a second one."
    )

    def defaults(self) -> dict[str, Any]:
        return super().defaults() | {"stamp_bits": TIME_BITS}

    def check(self) -> None:
        p = self.p
        if (needed_hz := _HEADROOM * p.tones * p.high_hz * FRAME_CLOCKS) > p.clock:
            raise InputError(
                f"to report spikes of up to {p.high_hz:g} Hz, SPI needs a clock of "
                f"{needed_hz:.0f} Hz. Raise clock_hz, or lower high_hz."
            )

    @property
    def tick_hz(self) -> float:
        return self.p.tick_hz

    def tile(self) -> PllTile:
        return PllTile(self.p)

    def workload(self, driver: Checker, request: Request) -> Steps[None]:
        source = open_train(request, self.p, 1)[0]
        levels = self._levels(to_ticks(source.events["time_s"], self.p.tick_hz))
        return driver.send_levels("pulse", levels, round(source.seconds * self.p.clock))

    def own_trials(self) -> list[Trial]:
        """The built-in train, for the shortest window."""
        p = replace(self.p, window_s=LEAST_WINDOW_TICKS / self.p.tick_hz)
        source = open_train(Request({}, seconds=p.window_s), p, 1)[0]
        spikes = to_ticks(source.events["time_s"], p.tick_hz)
        spikes = spikes[spikes > 0]
        events = play(p, spikes, p.window_ticks, Runner(BACKENDS["model"])).events
        end = round((p.window_ticks + p.read_out_ticks + 2) * p.clock / p.tick_hz)
        steps = [("write", "window_s", p.window_ticks), *START]
        steps += [("play_levels", "pulse", self._levels(spikes), end), ("write", "run", 0)]
        steps += [("fetch_all",), ("expect_events", events.tolist(), 0, 0)]
        return [Trial("gives the events of its model", steps)]

    def _levels(self, ticks: NDArray[np.int64]) -> list[list[int]]:
        middles = np.rint((ticks + 0.5) * self.p.clock / self.p.tick_hz) - _HEAD_START_CLOCKS
        clocks, levels = pulse_levels(middles, 0, _PULSE_CLOCKS)
        return [*map(list, zip(clocks.tolist(), levels.tolist(), strict=True))]

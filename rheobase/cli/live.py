"""The view of a recording while it runs."""

import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import Self

import numpy as np
import rich.live
from rich.columns import Columns
from rich.console import Console, Group

from ..api import Live
from ..host.signal.noise import Noise

_MOST_CHANNELS = 64
_LOGGED_CHANNELS = 8
_LOG_EVERY_S = 2.0


class LiveView:
    """A table that redraws on a terminal; elsewhere, a line now and then.

    It draws from a thread of its own, so that a paused or closed terminal never holds up the run.
    """

    def __init__(self, console: Console) -> None:
        self._console = console
        self._view = rich.live.Live(console=console, transient=True, auto_refresh=False)
        self._logged_at = -_LOG_EVERY_S
        self._to_show: SimpleQueue[Live | str | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._show_all, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self._to_show.put(None)
        self._thread.join()

    def __call__(self, live: Live) -> None:
        if self._to_show.empty():
            self._to_show.put(live)

    def say(self, line: str) -> None:
        self._to_show.put(line)

    def _show_all(self) -> None:
        with suppress(OSError):
            while (item := self._to_show.get()) is not None:
                if isinstance(item, str):
                    self._console.print(item, markup=False)
                else:
                    self._show(item)
            self._view.stop()

    def _show(self, live: Live) -> None:
        headline = f"{live.seconds:.2f} s: {live.events} events, {live.lost} lost"
        headline += "".join(f", {each}" for each in (*live.notes, *live.errors))
        if stuck := [str(each.channel) for each in live.noise if each.stuck]:
            headline += f", stuck: ch {' '.join(stuck)}"
        if self._console.is_terminal:
            self._view.start()
            hint = "Ctrl-C ends the run. To set a register, type KEY=VALUE and Enter."
            rates = Columns(_rates(live, _MOST_CHANNELS), padding=(0, 3))
            self._view.update(Group(headline, rates, hint), refresh=True)
        elif time.monotonic() - self._logged_at >= _LOG_EVERY_S:
            self._logged_at = time.monotonic()
            rates = ", ".join(" ".join(each.split()) for each in _rates(live, _LOGGED_CHANNELS))
            self._console.print(f"{headline}; {rates}", soft_wrap=True)


def _rates(live: Live, most: int) -> list[str]:
    """The rate and noise of each channel that is saved, and of the busiest others up to `most`."""
    noise = {each.channel: _noise(each) for each in live.noise}
    others = [n for n in np.argsort(-live.rates_hz, kind="stable").tolist() if n not in noise]
    channels = sorted([*noise, *others[: max(most - len(noise), 0)]])
    return [f"ch {n:<4}{live.rates_hz[n]:6.1f} Hz{noise.get(n, '')}" for n in channels]


def _noise(noise: Noise) -> str:
    return "   stuck" if noise.stuck else f" {noise.sigma:6.1f} {noise.unit}"

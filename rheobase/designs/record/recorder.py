"""What `record` does with a device's events."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.acquire import Stimulus
from ...host.events import HEADER, Events, format_rows, make_events, no_events
from ...host.journal import Journal
from ...host.link import Device
from ...host.scoring import Score
from ...report.page import Section
from ...report.rates import rates_section
from ...spec.link import Kind

_MOST_KEPT = 50_000


class Recorder:
    """Writes spikes to `events.csv` as they come, in constant memory.

    A design with other kinds of event, or with files of its own, extends this. `place` gives
    events the times and channel numbers that files should show: a streamed recording's own.
    """

    LOSS_ADVICE = "Raise the threshold, turn noisy channels off, or build with a higher baud."

    stimulus: Stimulus | None = None  # for a device that plays one

    def __init__(self, device: Device, folder: Path) -> None:
        self.device, self.folder = device, folder
        self.counts = np.zeros(device.identity.channels, np.int64)
        self._journal = Journal(folder / "events.csv", HEADER)
        self.place: Callable[[Events], Events] = lambda events: events
        self._kept, self._stride = no_events(), 1

    @staticmethod
    def check(device: Device, registers: Mapping[str, Any]) -> None:
        """Raise `InputError` for registers that cannot work together, before any is written."""

    def start(self, ticks: int | None, samples: Iterable[NDArray] | None) -> None:
        """Start the device's run, unless we have joined one."""
        self.device.start(ticks, samples)

    def begin(self) -> None:
        """Called once the registers are set and the run has started."""

    def take(self, arrived: NDArray[np.void]) -> None:
        """Called after every poll, with its `DEVICE_EVENT`s."""
        spikes = arrived[arrived["kind"] == Kind.SPIKE]
        self.write(
            make_events(
                time_s=spikes["tick"] / self.device.identity.tick_hz,
                sample=spikes["tick"],
                channel=spikes["channel"],
                unit=spikes["unit"],
            )
        )

    def write(self, events: Events) -> None:
        self._journal.append(format_rows(self.place(events)))
        if not len(events):
            return
        # An even sample of them for the report, thinned by half whenever it grows too large.
        first = -self.counts.sum() % self._stride
        self._kept = np.concatenate([self._kept, events[first :: self._stride]])
        if len(self._kept) > _MOST_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self.counts += np.bincount(events["channel"], minlength=len(self.counts))

    def live_notes(self) -> list[str]:
        """A few words each on the run so far, for the live view."""
        return []

    def end(self) -> None:
        """Called after a run that has finished, while the device can still be reached."""

    def close(self) -> None:
        """Called however the run ended."""
        self._journal.close()

    def warnings(self) -> list[str]:
        """What else the user should know of the run."""
        return []

    def scored(self, score: Score) -> tuple[Mapping[str, Any], Sequence[Section]]:
        """Further keys and sections, for a run with known spikes."""
        return {}, []

    def findings(self, seconds: float) -> tuple[Mapping[str, Any], Sequence[Section]]:
        """Further keys for the summary, and the report's sections, for a run of this length."""
        return {}, [rates_section(self._kept, seconds, self.counts)]

"""What a design that sorts makes of its units."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ....host.events import Events
from ....host.events.store import excerpts
from ....host.recordings.digitize import Digitized
from ....host.results import staged_folder
from ....model.detector import BandPassModel
from ....model.wavelet import approximation
from ....report.page import Section
from ....report.scores import sorting_scores
from ....report.trains import busiest, evenly
from ....run import Results, Run, Seen
from ....run.sampled_observer import NO_SAMPLES
from ....spec.link import UNSORTED, Kind
from ....spec.sorter import SorterParameters
from ..energy import EnergyObserver
from .clusters import MERGES_HEADER, Clusters, format_merges
from .sections import Cloud, clusters_section, feature_space_section

S = TypeVar("S", bound=SorterParameters)

_MOST_CLOUDS = 4
_MOST_POINTS = 400  # of a cloud
_MOST_EVENTS = 200_000  # among which they are chosen
_SETTLING_S = 0.005  # eight time constants of the high-pass


class SortingObserver(EnergyObserver[S]):
    """Also writes merges to `merges.csv` as they come, and `clusters.toml` after the run.

    Clusters that the run begins with go to `clusters_at_start.toml`, since its labels follow from
    them, and a lost device takes the later ones with it. It adds nothing if there is no sorter.
    """

    def __init__(self, run: Run[S]) -> None:
        super().__init__(run)
        sorts = "means" in run.parameters.registers()
        self._merges = self.journal("merges.csv", MERGES_HEADER) if sorts else None
        self._counts = {"merges": 0, "unsorted": 0}
        self._clusters: Clusters | None = None
        if sorts and not run.first_s and any(run.read("sizes")):
            self._save_clusters("clusters_at_start.toml")

    def take(self, arrived: NDArray[np.void]) -> None:
        super().take(arrived)
        if self._merges:
            lines = format_merges(arrived, self.run.input.place, self.run.tick_hz)
            self._merges.append("".join(lines))
            units = arrived["unit"][arrived["kind"] == Kind.SPIKE]
            self._counts["merges"] += len(lines)
            self._counts["unsorted"] += int(np.count_nonzero(units == UNSORTED))

    def end(self) -> None:
        super().end()
        if self._merges:
            self._clusters = self._save_clusters("clusters.toml")

    def loss_warning(self, count: int) -> str:
        if not self._merges:
            return super().loss_warning(count)
        unsorted = (
            f"{count} spikes were detected and not sorted. If many channels fire at once, "
            "raise spikes_per_frame. If one fires again within its window, raise dead_time_ms."
        )
        if self.run.device:
            return f"{unsorted} Or they came faster than the link. {self.LOSS_ADVICE}"
        return f"{unsorted} A spike that peaks after the input's end counts too."

    def results(self, seen: Seen) -> Results:
        if not self._merges:
            return super().results(seen)
        run, counts, (summary, sections) = self.run, self._counts, sorting_scores(seen.score)
        if (clusters := self._clusters) is not None:
            summary |= {"clusters": clusters.count}
            sections.append(clusters_section(clusters, run.channels, **counts, draw=run.report))
            if run.report:
                sections.append(self._feature_space(seen, clusters))
        return super().results(seen) + Results(summary | counts, sections)

    def _save_clusters(self, name: str) -> Clusters:
        p = self.run.parameters
        clusters = Clusters.read(self.run.read, p.units)
        with staged_folder(self.run.folder, beside_recording=True) as stage:
            (stage / name).write_bytes(clusters.as_toml(p.as_dict(), self.run.channels).encode())
        return clusters

    def _feature_space(self, seen: Seen, clusters: Clusters) -> Section:
        p, given, recording = self.run.parameters, self.run.input, seen.timeline
        if given.signal is None:
            return Section("Feature space", [NO_SAMPLES.format("feature space")])
        events = excerpts(seen.events, _MOST_EVENTS)
        events = events[events["sample"] + p.after_peak < recording.frames]
        channels, counts = np.unique(events["channel"], return_counts=True)
        clouds = []
        for channel in channels[busiest(counts, _MOST_CLOUDS)].tolist():
            column = recording.channels.index(channel)
            spikes = evenly(events[events["channel"] == channel], _MOST_POINTS)
            features, row = _features(p, given.signal.only(column), spikes), given.columns[column]
            units = np.flatnonzero(clusters.sizes[row]).tolist()
            means = {unit: clusters.means[row, unit] for unit in units}
            clouds.append(Cloud(channel, features, spikes["unit"], means))
        return feature_space_section(clouds, len(channels))


def _features(p: SorterParameters, signal: Digitized, spikes: Events) -> NDArray[np.float64]:
    """From a short stretch before each spike, so they are the circuit's within rounding."""
    second, length = p.second_filter, p.window + round(_SETTLING_S * p.rate_hz)
    windows = []
    for stop in (spikes["sample"] + p.after_peak + 1).tolist():
        stretch = signal.read(max(stop - length, 0), stop)[:, 0]
        windows.append(BandPassModel(second).run(BandPassModel(p).run(stretch))[-p.window :])
    return approximation(windows, p.level).astype(float)

"""What a sorter adds to the results of `sim`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.clusters import MERGES_HEADER, Clusters, format_merges
from ...host.events import Events
from ...host.events.store import excerpts
from ...host.recordings.digitize import Digitized
from ...model.detector import BandPassModel
from ...model.wavelet import approximation
from ...report.clusters import Cloud, clusters_section, feature_space_section
from ...report.page import Section
from ...report.scores import sorting_scores
from ...report.trains import busiest, evenly
from ...spec.sorter import UNSORTED, SorterParameters
from ..replay.hooks import Extras, Played

_MOST_CLOUDS = 4
_MOST_POINTS = 400  # of a cloud
_MOST_EVENTS = 200_000  # among which they are chosen
_SETTLING_S = 0.005  # eight time constants of the high-pass


def sorter_extras(played: Played[Any], merges: NDArray[np.void], clusters: Clusters) -> Extras:
    """Writes `merges.csv` and `clusters.toml`. `merges` are `DEVICE_EVENT`s, of any kinds."""
    p, channels = played.parameters, played.signal.recording.channels
    lines = format_merges(merges, played.place, p.rate_hz)
    (played.folder / "merges.csv").write_bytes("".join([MERGES_HEADER, *lines]).encode())
    (played.folder / "clusters.toml").write_bytes(clusters.as_toml(p.as_dict(), channels).encode())

    summary, sections = sorting_scores(played.score)
    unsorted = int(np.count_nonzero(played.events["unit"] == UNSORTED))
    counts = {"clusters": clusters.count, "merges": len(lines), "unsorted": unsorted}
    sections.append(clusters_section(clusters, channels, len(lines), unsorted, draw=played.report))
    if played.report:
        sections.append(_feature_space(played, clusters))
    return Extras({**summary, **counts}, sections)


def lost_warnings(lost: int) -> list[str]:
    warning = (
        f"{lost} spikes were detected and not sorted. If many channels fire at once, "
        "raise spikes_per_frame. If one fires again within its window, raise dead_time_ms. "
        "A spike that peaks after the input's end counts too."
    )
    return [warning] * bool(lost)


def _feature_space(played: Played[Any], clusters: Clusters) -> Section:
    p, recording = played.parameters, played.signal.recording
    events = excerpts(played.events, _MOST_EVENTS)
    events = events[events["sample"] + p.after_peak < recording.frames]
    channels, counts = np.unique(events["channel"], return_counts=True)
    clouds = []
    for channel in channels[busiest(counts, _MOST_CLOUDS)].tolist():
        column = recording.channels.index(channel)
        spikes = evenly(events[events["channel"] == channel], _MOST_POINTS)
        features = _features(p, played.signal.only(column), spikes)
        units = np.flatnonzero(clusters.sizes[column]).tolist()
        means = {unit: clusters.means[column, unit] for unit in units}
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

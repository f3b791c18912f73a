"""A sorter's clusters, and its spikes in the space of their features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....report.page import Folded, Section, Table, new_panels, picture
from ....report.trains import among, busiest
from ....spec.sorter import UNSORTED
from .clusters import Clusters

_MOST_LEGEND_ENTRIES = 10


@dataclass(frozen=True)
class Cloud:
    """Some of a channel's spikes: `features` is spike by feature. `means` are by unit."""

    channel: int
    features: NDArray[np.float64]
    units: NDArray[np.int32]
    means: dict[int, NDArray[np.float64]]


def clusters_section(
    clusters: Clusters, channels: Sequence[int], merges: int, unsorted: int, *, draw: bool = True
) -> Section:
    """The clusters as the run left them. `channels` are the numbers to show."""
    counts = [("clusters at the end", clusters.count), ("merges", merges)]
    facts = Table(
        counts + ([("spikes that matched no frozen cluster", unsorted)] if unsorted > 0 else [])
    )
    rows = [(channels[c], u, clusters.sizes[c, u]) for c, u in np.argwhere(clusters.sizes).tolist()]
    if not rows or not draw:
        return Section("Clusters", [facts])
    used = np.flatnonzero(clusters.sizes.any(axis=1))
    shown = used[busiest(clusters.sizes[used].sum(axis=1))].tolist()
    figure, panels = new_panels([f"channel {channels[each]}" for each in shown])
    for axes, column in zip(panels, shown, strict=True):
        sizes = clusters.sizes[column]
        for unit in np.flatnonzero(sizes).tolist():
            width = 0.4 + 2 * sizes[unit] / sizes.max()
            axes.plot(clusters.means[column, unit], color=_colour(unit), linewidth=width)
    figure.supxlabel("feature", fontsize="medium")
    figure.supylabel("counts", fontsize="medium")
    caption = (
        "Each cluster's mean: the wavelet's smoothed copy of a filtered spike. Larger clusters "
        f"are drawn thicker, in their units' colours{among(len(shown), len(used))}."
    )
    table = Folded("Every cluster", Table(rows, ("channel", "unit", "spikes")))
    return Section("Clusters", [facts, picture(figure, caption), table])


def feature_space_section(clouds: Sequence[Cloud], channels: int) -> Section:
    """`channels` is how many had spikes, of which `clouds` are the busiest."""
    if not clouds:
        return Section("Feature space", ["There is no spike to draw."])
    figure, panels = new_panels([f"channel {cloud.channel}" for cloud in clouds], columns=2)
    figure.set_figheight(2 * figure.get_figheight())
    for axes, cloud in zip(panels, clouds, strict=True):
        centre = cloud.features.mean(axis=0)
        spread = cloud.features - centre
        plane = np.linalg.eigh(spread.T @ spread)[1][:, :-3:-1]
        units = np.unique(cloud.units).tolist()
        for unit in units:
            points = spread[cloud.units == unit] @ plane
            label = "unsorted" if unit == UNSORTED else f"unit {unit}"
            axes.scatter(*points.T, s=10, color=_colour(unit), linewidths=0, label=label)
        axes.set(xlabel="first component (counts)", ylabel="second component (counts)")
        for mean in cloud.means.values():
            axes.plot(*(mean - centre) @ plane, "k+", markersize=10)
        if len(units) <= _MOST_LEGEND_ENTRIES:
            axes.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    caption = (
        "A sample of the spikes on their features' first two principal components, coloured by "
        "the circuit's labels. The model computed these features again from the input. Crosses "
        f"are the means at the end{among(len(clouds), channels)}."
    )
    return Section("Feature space", [picture(figure, caption)])


def _colour(unit: int) -> str:
    return "0.8" if unit == UNSORTED else f"C{unit % 10}"
